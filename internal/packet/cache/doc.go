// Package cache asks the processor for memory that will soon be needed.
//
// A plain load would do that too, but would hold up what follows it until the memory came.
package cache

// ManyFlows is about the number of flows whose contexts outgrow a core's own cache.
// With fewer, a pass over a batch to prefetch them costs more than it saves.
const ManyFlows = 4096
