package livebench

import (
	"encoding/binary"
	"time"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

const (
	scriptBytes  = 256 << 20
	voiceHeaders = header.EthernetLen + header.IPv4Len + header.UDPLen + header.RTPLen
	// burst is how many frames the generator sends at once while latency is measured.
	burst = 8
)

// tape is many frames, end to end.
type tape struct {
	bytes []byte
	ends  []int
}

func (t *tape) add(frame []byte) {
	t.bytes = append(t.bytes, frame...)
	t.ends = append(t.ends, len(t.bytes))
}

func (t *tape) frame(i int) []byte {
	if i == 0 {
		return t.bytes[:t.ends[0]]
	}
	return t.bytes[t.ends[i-1]:t.ends[i]]
}

// A script is what the generator sends. Its first i+1 frames stand for upTo[i] frames of the LAN.
type script struct {
	tape
	upTo []int
}

// newPlainScript makes at most n frames of the LAN. Each ends in its own number.
func newPlainScript(traffic Traffic, flows, n int) (*script, error) {
	generator, err := workload.New(workload.Voice, flows, 1)
	if err != nil {
		return nil, err
	}
	s, mix := new(script), mixes[traffic]
	var frame []byte
	for i := 0; i < n && len(s.bytes) < scriptBytes; i++ {
		generator.SetPayload(mix[i%len(mix)] - voiceHeaders)
		frame, _ = generator.Next(frame[:0])
		binary.BigEndian.PutUint32(frame[len(frame)-4:], uint32(i))
		s.add(frame)
		s.upTo = append(s.upTo, i+1)
	}
	return s, nil
}

func numberOf(frame []byte) int { return int(binary.BigEndian.Uint32(frame[len(frame)-4:])) }

// compressed returns what a far end would send for a plain script. With a hold
// time of 0 it finds a burst waiting each time, as the other subjects do.
func (s *script) compressed(config dataplane.Config, flows int, generation uint64) (*script, error) {
	group := 1
	if config.Hold == 0 {
		group, config.Hold = burst, time.Nanosecond
	}
	config.Seed = generation
	out := new(script)
	node, err := emulate.NewNode(config, 0, func(frame []byte, _ time.Duration) { out.add(frame) }, nil)
	if err != nil {
		return nil, err
	}
	for i := range s.ends {
		node.FromLAN(s.frame(i), time.Duration(i-i%group)*workload.Interval/time.Duration(flows))
	}
	node.Advance(node.Now() + config.Hold)

	restored := 0
	far, err := emulate.NewNode(config, 0, nil, func([]byte, time.Duration) { restored++ })
	if err != nil {
		return nil, err
	}
	for i := range out.ends {
		far.FromWAN(out.frame(i), 0)
		out.upTo = append(out.upTo, restored)
	}
	return out, nil
}
