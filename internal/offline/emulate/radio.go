package emulate

import (
	"encoding/binary"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// Notification returns a radio's bandwidth notification (ITU-T G.8013). The bandwidths are in
// Mbit/s. A period other than 1 s, 10 s or 1 minute makes the message invalid.
func Notification(nominal, current uint32, period time.Duration) []byte {
	const level, opcode, tlvOffset, subOpcode, port = 1, 32, 13, 1, 7
	flags := map[time.Duration]uint8{time.Second: 4, 10 * time.Second: 5, time.Minute: 6}[period]
	frame := header.AppendEthernet(nil, header.MAC{0x01, 0x80, 0xc2, 0, 0, 0x30 | level}, header.MAC{2, 0, 0, 0, 0xff, 0xfe}, header.EtherTypeCFM)
	frame = append(frame, level<<5, opcode, flags, tlvOffset, subOpcode)
	for _, field := range []uint32{nominal, current, port} {
		frame = binary.BigEndian.AppendUint32(frame, field)
	}
	return append(frame, make([]byte, header.MinFrameLen-len(frame))...)
}
