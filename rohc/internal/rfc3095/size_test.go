package rfc3095

import (
	"math/bits"
	"reflect"
	"testing"
)

func TestContextsAreSmallAndAligned(t *testing.T) {
	if bits.UintSize != 64 {
		t.Skip("the layout is tuned for 64 bits")
	}
	const cacheLine = 64
	for context, lines := range map[reflect.Type]uintptr{reflect.TypeFor[sendContext](): 7, reflect.TypeFor[receiveContext](): 5} {
		if context.Size() != lines*cacheLine {
			t.Errorf("%v has %d octets, want %d", context, context.Size(), lines*cacheLine)
		}
		state, _ := context.FieldByName("state")
		chain, _ := state.Type.FieldByName("chain")
		octets, _ := chain.Type.FieldByName("octets")
		if at := state.Offset + chain.Offset + octets.Offset; at%cacheLine+ipv6DatagramLen > cacheLine {
			t.Errorf("the template of %v starts at %d, too far into a cache line", context, at)
		}
	}
}
