// Package g711 codes the G.711 samples of one RTP packet in fewer bytes, and restores them exactly.
//
// It keeps nothing from one packet to the next, so a lost packet costs no other. Any bytes at all
// come back as they were, whether or not they are audio, and whichever law they are said to be in.
//
// Each sample is predicted from those before it, and a range coder spends bits on its code word
// according to how near the prediction came. All that the decoder computes is in integers, so the
// two ends agree on any processor. docs/audio-coding.md gives the format.
package g711
