// Package wpan takes IEEE 802.15.4 frames out of what sniffers put around them:
// a TAP, ZEP or PHY header in front, and an FCS or a radio's metadata behind.
package wpan
