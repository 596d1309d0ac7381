package payload

import (
	"hash/crc32"
	"slices"
)

// These bound the bundles that wait to enter the history. A sender that reaches one of them sends
// bundles that are not kept, so that a fast link still has history that is old enough to use.
const (
	maxBacklogBundles = 2000
	maxBacklogBytes   = 256 << 10
	maxBacklogRecords = 4096
	maxBacklogSamples = 48 << 10

	// maxBundleSamples is how many of a bundle's symbols are learned from.
	maxBundleSamples = 4096
)

// A bundle is what one bundle adds to the history.
type bundle struct {
	data    []byte
	entries []entry
	samples []sample
}

// lengths are those of the parts of a bundle.
type lengths struct {
	bytes, records, samples int32
}

func (b *bundle) lengths() lengths {
	return lengths{int32(len(b.data)), int32(len(b.entries)), int32(len(b.samples))}
}

func (b *bundle) truncate(to lengths) {
	b.data = b.data[:to.bytes]
	b.entries = b.entries[:to.records]
	b.samples = b.samples[:to.samples]
}

// finishRecord adds the entry of the record that ends the bundle's data, and reports whether the
// record ends in bytes that are worth learning odds for.
func (b *bundle) finishRecord(e entry) (skewed bool) {
	b.entries = append(b.entries, e)
	skewed = b.survey(e)
	b.samples = b.samples[:min(len(b.samples), maxBundleSamples)]
	return skewed
}

// hasRoom reports whether a record of the given size may join the bundle.
func (b *bundle) hasRoom(size int) bool {
	return size <= maxRecord && len(b.data)+size <= maxBundleBytes && len(b.entries) < maxBundleRecords
}

// A receipt describes one bundle of a backlog.
type receipt struct {
	number int
	lengths
	// digest lets an acknowledgement show that both ends mean the same bundle by the number.
	digest uint32
}

// A backlog holds, in order, the bundles that were sent or received and are not yet in the history.
type backlog struct {
	all      bundle
	receipts []receipt
}

var castagnoli = crc32.MakeTable(crc32.Castagnoli)

// push adds a copy of b and reports whether there was room for it.
func (q *backlog) push(number int, b bundle) bool {
	if len(q.receipts) >= maxBacklogBundles ||
		len(q.all.data)+len(b.data) > maxBacklogBytes ||
		len(q.all.entries)+len(b.entries) > maxBacklogRecords ||
		len(q.all.samples)+len(b.samples) > maxBacklogSamples {
		return false
	}
	digest := crc32.Checksum(b.data, castagnoli)
	for _, e := range b.entries {
		digest = chain(digest, uint32(e.slot)<<16|uint32(e.size))
	}
	q.all.data = append(q.all.data, b.data...)
	q.all.entries = append(q.all.entries, b.entries...)
	q.all.samples = append(q.all.samples, b.samples...)
	q.receipts = append(q.receipts, receipt{number, b.lengths(), digest})
	return true
}

// chain folds a value into a running check.
func chain(check, value uint32) uint32 {
	check = (check ^ value) * golden
	return check ^ check>>15
}

// release removes the bundles numbered below end, and shows each to visit.
func (q *backlog) release(end int, visit func(number int, b bundle)) {
	rest := q.all
	count := 0
	for _, r := range q.receipts {
		if r.number >= end {
			break
		}
		visit(r.number, bundle{rest.data[:r.bytes], rest.entries[:r.records], rest.samples[:r.samples]})
		rest = bundle{rest.data[r.bytes:], rest.entries[r.records:], rest.samples[r.samples:]}
		count++
	}
	q.all.data = append(q.all.data[:0], rest.data...)
	q.all.entries = append(q.all.entries[:0], rest.entries...)
	q.all.samples = append(q.all.samples[:0], rest.samples...)
	q.receipts = slices.Delete(q.receipts, 0, count)
}
