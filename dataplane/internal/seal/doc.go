// Package seal protects link frames from forgery and replay. It knows nothing of what they hold.
//
// There are two strengths. A [Seal] adds a trailer to the link frames of a bridged link, and hides
// nothing. A [Session] encrypts them, under keys from a Noise handshake that [Initiate] and [Respond] make.
package seal
