// Package channel is what the ROHC framework (RFC 5795) and its profiles share:
// the parameters of a channel, CID and feedback framing, the errors, and the two
// interfaces through which a family of profiles plugs in.
//
// The framework owns the CIDs and knows which profile holds each. A family owns
// its contexts, in an array that is indexed by CID and grows with use.
package channel
