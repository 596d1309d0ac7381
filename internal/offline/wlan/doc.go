// Package wlan turns IEEE 802.11 data frames into the Ethernet frames that an
// access point would bridge, and reads the radio headers that captures put in
// front of them.
package wlan
