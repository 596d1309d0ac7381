// Package rate decides what rate a pacer follows. The operator's rate is the ceiling. Below that, delay.go
// finds the rate from the probes that governor.go exchanges with the peer, and radio.go takes it from the
// radio's bandwidth notifications.
package rate
