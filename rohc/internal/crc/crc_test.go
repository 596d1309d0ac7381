package crc

import (
	"encoding/binary"
	"math/rand/v2"
	"testing"
)

// serial is the algorithm of RFC 4815 appendix A.
func serial(register, polynomial uint8, b []byte) uint8 {
	for _, octet := range b {
		for bit := range 8 {
			if (register^octet>>bit)&1 == 1 {
				register = register>>1 ^ polynomial
			} else {
				register >>= 1
			}
		}
	}
	return register
}

func TestTablesEqualTheSerialAlgorithm(t *testing.T) {
	b := make([]byte, 100)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	for n := range b {
		got := [3]uint8{Update3(Init3, b[:n]), Update7(Init7, b[:n]), Update8(Init8, b[:n])}
		if want := [3]uint8{serial(7, 0x06, b[:n]), serial(0x7f, 0x79, b[:n]), serial(0xff, 0xe0, b[:n])}; got != want {
			t.Fatalf("%d octets: got %x, want %x", n, got, want)
		}
		sum := Sum8(b, n)
		if b[n] = 0; sum != serial(0xff, 0xe0, b) {
			t.Fatalf("Sum8 with field %d is %x", n, sum)
		}
	}
}

func TestTermsEqualTheSerialAlgorithm(t *testing.T) {
	b := make([]byte, 100)
	_, _ = rand.NewChaCha8([32]byte{}).Read(b)
	// Each message is taken as a run of octets, a field of four, and another run.
	for head := 8; head < 40; head++ {
		for tail := 8; tail < 40; tail++ {
			message, n := b[:head+4+tail], uint(4+tail)
			term := Of(message[:head]).Before(n) ^ At(binary.LittleEndian.Uint32(message[head:]), n) ^ Of(message[head+4:])
			got := [2]uint8{(term ^ At(Init3, uint(len(message)))).Sum3(), (term ^ At(Init7, uint(len(message)))).Sum7()}
			if want := [2]uint8{serial(7, 0x06, message), serial(0x7f, 0x79, message)}; got != want {
				t.Fatalf("%d and %d octets: got %x, want %x", head, tail, got, want)
			}
		}
	}
}
