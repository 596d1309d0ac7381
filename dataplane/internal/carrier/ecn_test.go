package carrier_test

import (
	"bytes"
	"testing"

	"github.com/hcappliance/hcappliance/dataplane/internal/carrier"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// frames returns an IPv4 frame, one whose checksum is wrong, and a tagged IPv6 frame, all with an ECN field.
func frames(ecn header.ECN, id uint16) [3][]byte {
	const dscp = 46 << 2
	v4 := header.AppendEthernet(nil, header.MAC{2}, header.MAC{4}, header.EtherTypeIPv4)
	v4 = append(v4, 0x45, dscp|uint8(ecn), 0, 20, uint8(id>>8), uint8(id), 0, 0, 64, 253, 0, 0, 192, 0, 2, 1, 192, 0, 2, 2)
	ip := header.IPv4(v4[header.EthernetLen:])
	ip.SetChecksum(ip.ComputeChecksum())
	wrong := bytes.Clone(v4)
	wrong[len(wrong)-1]++

	v6 := header.AppendVLAN(header.AppendEthernet(nil, header.MAC{2}, header.MAC{4}, header.EtherTypeVLAN), 0, 5, header.EtherTypeIPv6)
	v6 = append(v6, 0x60|dscp>>4, (dscp|uint8(ecn))<<4|0x0a, 0xbc, 0xde)
	return [3][]byte{v4, wrong, append(v6, make([]byte, header.IPv6Len-4)...)}
}

func TestDecapsulationFollowsFigure4OfRFC6040(t *testing.T) {
	const drop = 9
	order := [4]header.ECN{header.NotECT, header.ECT0, header.ECT1, header.CE}
	figure := [4][4]header.ECN{
		{header.NotECT, header.NotECT, header.NotECT, drop},
		{header.ECT0, header.ECT0, header.ECT1, header.CE},
		{header.ECT1, header.ECT1, header.ECT1, header.CE},
		{header.CE, header.CE, header.CE, header.CE},
	}
	for row, inner := range order {
		for column, outer := range order {
			want := figure[row][column]
			for i, frame := range frames(inner, 1) {
				if keep := carrier.Decapsulate(frame, outer); keep != (want != drop) || keep && !bytes.Equal(frame, frames(want, 1)[i]) {
					t.Errorf("inner %d in outer %d: kept is %v, as %x", inner, outer, keep, frame)
				}
			}
		}
	}
}

func TestMarkingKeepsEveryChecksumRight(t *testing.T) {
	for id := range 1 << 16 {
		frame := frames(header.ECT0, uint16(id))[0]
		if carrier.Decapsulate(frame, header.CE); !bytes.Equal(frame, frames(header.CE, uint16(id))[0]) {
			t.Fatalf("the marked frame is %x", frame)
		}
	}
}
