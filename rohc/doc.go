// Package rohc implements RObust Header Compression: the framework of RFC 5795
// with the profiles of RFC 3095, RFC 3843 and RFC 4019, as RFC 4815 corrects them,
// the TCP profile of RFC 6846, and the ROHCv2 profiles of RFC 5225 ([ProfilesV2]).
//
// A [Compressor] and a [Decompressor] with the same [Config] are the two ends of
// one channel, which must not reorder packets beyond a ROHCv2 [ReorderRatio].
// Neither is safe for concurrent use.
// Each starts small and allocates only to hold more flows than it ever has;
// [Compressor.Release] makes the room of a flow that has ended free for the next.
// Time is a [time.Duration] on any clock with a fixed origin.
//
// Compression is exact. A packet that a profile could not restore byte for byte,
// such as one with a wrong IPv4 checksum or a trailer, goes by a profile that can.
//
// # Feedback
//
// With a [Mode] other than [Unidirectional], carry what
// [Decompressor.AppendFeedback] yields back to [Compressor.Feedback]. To
// piggyback it on a channel that runs the other way, append the feedback first
// and let that channel's Compress append after it; at the far end,
// [SplitFeedback] finds it again.
package rohc
