package carrier_test

import (
	"bytes"
	"fmt"
	"testing"

	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

func TestEthernetAddressesAndTellsFramesApart(t *testing.T) {
	var sent [][]byte
	end := func(number uint8) *carrier.Ethernet {
		return carrier.NewEthernet(carrier.EthernetConfig{MAC: header.MAC{2, 5: number}, EtherType: 0x88b5, PriorityTag: 5}, func(frames [][]byte) {
			for _, frame := range frames {
				sent = append(sent, bytes.Clone(frame))
			}
		})
	}
	near, far, bystander := end(1), end(2), end(3)
	cost := near.Send(append(near.Begin(header.MAC{2, 5: 2}, carrier.Marks{}), 0xaa))
	near.Send(append(near.Begin(carrier.Broadcast, carrier.Marks{Priority: true}), 0xbb))
	near.SendPlain(header.AppendEthernet(nil, header.MAC{4}, header.MAC{6}, header.EtherTypeARP), false)
	near.Flush()
	const want = "[02000000000202000000000188b5aa ffffffffffff0200000000018100a00088b5bb 0400000000000600000000000806]"
	if got := fmt.Sprintf("%x", sent); got != want || cost != 64 {
		t.Fatalf("sent %s, the first for %d bytes", got, cost)
	}
	for i, kinds := range [][2]carrier.Kind{{carrier.Link, carrier.Foreign}, {carrier.Link, carrier.Link}, {carrier.Plain, carrier.Plain}} {
		if got := [2]carrier.Kind{far.Open(sent[i]).Kind, bystander.Open(sent[i]).Kind}; got != kinds {
			t.Errorf("frame %d is %v to the peer and to a bystander", i, got)
		}
	}
	if a := far.Open(sent[1]); a.From != (header.MAC{2, 5: 1}) || !bytes.Equal(a.Payload, []byte{0xbb}) {
		t.Errorf("it arrived as %+v", a)
	}
}
