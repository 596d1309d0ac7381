package rohc_test

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/internal/packet/header"
	"github.com/hcappliance/hcappliance/rohc"
)

// elementOf returns the feedback element whose data is given as fields, for derive.
func elementOf(fields string) []byte {
	data := derive(fields, nil)
	return append([]byte{0xf0 | byte(len(data))}, data...)
}

func (l *link) answered(fields string) {
	l.Helper()
	if want := elementOf(fields); !bytes.Equal(l.feedback, want) {
		l.Fatalf("feedback is %x, want %x", l.feedback, want)
	}
}

func TestV2DecompressorStatesAndRepair(t *testing.T) {
	l, f := newLinkV2(t, rohc.Optimistic), call()
	l.run(f, 1)
	l.answered("00 00000001100101 CRC8")
	l.run(f, 9)
	damage := func(n int, at int) {
		for range n {
			wire := l.compress(f.next())
			wire[at] ^= 1
			if _, err := l.deliver(wire); !errors.Is(err, rohc.ErrCRC) {
				t.Fatalf("%x gave %v", wire, err)
			}
		}
	}
	damage(3, 0)
	l.answered("01 00000001101110 CRC8")
	// The Repair Context state takes no 3-bit CRC.
	if _, err := l.deliver(derive("0 1111 000 x00", nil)); !errors.Is(err, rohc.ErrNoContext) {
		t.Errorf("pt_0_crc3 gave %v", err)
	}
	l.sends(f, "xfb 0 CRC7 00000"+callControl+"x04 x00 x40 x100e x0000 x00 x12 x0072 x00004740")
	l.run(f, 2)
	l.sends(f, "0 0101 CRC3")

	damage(3, 0)
	damage(3, 1)
	l.answered("10 00000000000000 CRC8 0011 0000")
	if wire := l.run(f, 1); wire[0] != 0xfd {
		t.Errorf("a STATIC-NACK was answered with %x", wire)
	}
}

// Section 5.2.1.2: in the Repair Context state, an IR packet that fails calls for a STATIC-NACK.
func TestV2DamagedIRPacketDuringRepair(t *testing.T) {
	l, f := newLinkV2(t, rohc.Optimistic), call()
	ir := l.carry(f.next())
	ir[2] ^= 1
	for range 4 {
		l.now += time.Minute
		if _, err := l.deliver(ir); !errors.Is(err, rohc.ErrCRC) {
			t.Fatalf("%x gave %v", ir, err)
		}
	}
	l.answered("10 00000001100101 CRC8")
}

// The compressor may have any profile at a CID of which the decompressor knows nothing.
func TestV2RestartedDecompressorGetsIRPackets(t *testing.T) {
	for name, next := range map[string]func() []byte{
		"RTP":          call().next,
		"uncompressed": func() []byte { return []byte("not IP") },
		"TCP":          func() []byte { return ipv4Around(header.ProtoTCP, "0fa0 0050 00000001 00000001 5010 1000 1234 0000") },
	} {
		l := newLinkV2(t, rohc.Optimistic)
		for range 10 {
			l.carry(next())
		}
		l.d.Reset()
		if _, err := l.deliver(l.compress(next())); !errors.Is(err, rohc.ErrNoContext) {
			t.Errorf("%s: got %v", name, err)
		}
		l.answered("10 00000000000000 CRC8 0011 0000")
		l.carry(next())
	}
}

func TestV2Feedback(t *testing.T) {
	const msn = " 00000001101110 "
	for fields, c := range map[string]struct {
		err error
		// kinds are those of the next packet, and of one that comes after the time for a refresh.
		kinds string
	}{
		"x6e":                              {nil, "0 0"},
		"00" + msn + "CRC8":                {nil, "0 0"},
		"00" + msn + "CRC8 1010 0001 x0a":  {nil, "0 0"},
		"00 00000000000001 CRC8":           {nil, "0 IR"},
		"00 00000000000000 CRC8 0011 0000": {nil, "0 IR"},
		"01" + msn + "CRC8":                {nil, "IR IR"},
		"10" + msn + "CRC8":                {nil, "IR IR"},
		"00" + msn + "x00":                 {rohc.ErrCRC, "0 IR"},
		"00" + msn:                         {rohc.ErrMalformed, "0 IR"},
		"00" + msn + "CRC8 0100 0000":      {rohc.ErrMalformed, "0 IR"},
		"00" + msn + "CRC8 0010 0001 x00":  {rohc.ErrMalformed, "0 IR"},
		"00" + msn + "CRC8 1010 0001":      {rohc.ErrMalformed, "0 IR"},
		"01" + msn + "CRC8 x30 x30":        {rohc.ErrMalformed, "0 IR"},
		"11" + msn + "CRC8":                {rohc.ErrMalformed, "0 IR"},
	} {
		t.Run(fields, func(t *testing.T) {
			l, f := newLink(t, rohc.Config{Profiles: rohc.ProfilesV2(), Refresh: time.Second}), call()
			l.run(f, 10)
			if err := l.c.Feedback(elementOf(fields), l.now); !errors.Is(err, c.err) {
				t.Errorf("got %v, want %v", err, c.err)
			}
			first := kindOf(l.run(f, 1))
			l.now += 2 * time.Second
			if got := first + " " + kindOf(l.run(f, 1)); got != c.kinds {
				t.Errorf("packets were %s, want %s", got, c.kinds)
			}
		})
	}
}

func TestV2RejectAndContextMemory(t *testing.T) {
	for _, option := range []string{"0010 0000", "1001 0000"} {
		l, refused, other := newLinkV2(t, rohc.Unidirectional), call(), call().with(func(f *flow) { f.ssrc++ })
		profileOf := func(f *flow) rohc.Profile {
			l.run(f, 1)
			return l.c.Last().Profile
		}
		l.run(refused, 10)
		if err := l.c.Feedback(elementOf("10 00000001101110 CRC8 "+option), l.now); err != nil {
			t.Fatal(err)
		}
		if profileOf(refused) != rohc.ProfileUncompressed || profileOf(other) != rohc.ProfileUncompressed {
			t.Errorf("%s: compression goes on", option)
		}
		l.now += time.Minute
		if profileOf(refused) != rohc.ProfileUncompressed || profileOf(other) != rohc.ProfileRTPv2 {
			t.Errorf("%s: later, only the other flow should be compressed", option)
		}
	}
}

func TestV2DefaultRefreshSparesASlowFlow(t *testing.T) {
	l, f := newLinkV2(t, rohc.Unidirectional), call()
	irs := 0
	for range 100 {
		l.now += 10 * time.Second
		if kindOf(l.run(f, 1)) == "IR" {
			irs++
		}
	}
	if irs != 3+1 {
		t.Errorf("100 packets had %d IR packets, want the first three and one refresh", irs)
	}
}

func TestV2ProfileOfEachFlow(t *testing.T) {
	unlisted := func(f *flow) { f.port = 6000 }
	for name, c := range map[string]struct {
		flow  *flow
		known bool
		want  rohc.Profile
	}{
		"a listed port":           {call(), false, rohc.ProfileRTPv2},
		"detected RTP":            {call().with(unlisted), false, rohc.ProfileRTPv2},
		"RTP on a service's port": {call().with(func(f *flow) { f.port = 443 }), false, rohc.ProfileUDPv2},
		"known to be RTP":         {call().with(func(f *flow) { f.port = 443 }), true, rohc.ProfileRTPv2},
		"other UDP":               {call().with(unlisted).with(func(f *flow) { f.rtp = false }), false, rohc.ProfileUDPv2},
		"RTP over UDP-Lite":       {call().with(udpLite), false, rohc.ProfileRTPLitev2},
		"UDP-Lite":                {call().with(udpLite).with(notRTP), false, rohc.ProfileUDPLitev2},
		"ESP":                     {call().with(func(f *flow) { f.protocol = header.ProtoESP }), false, rohc.ProfileESPv2},
		"ICMP":                    {call().with(func(f *flow) { f.protocol = header.ProtoICMP }), false, rohc.ProfileIPv2},
	} {
		l := newLinkV2(t, rohc.Unidirectional)
		compress := l.c.Compress
		if c.known {
			compress = l.c.CompressRTP
		}
		for i := range 300 {
			packet := c.flow.next()
			wire, _ := compress(nil, packet, l.now)
			l.expect(wire, packet)
			if want := (rohc.Info{Profile: c.want}); l.c.Last() != want || l.d.Last() != want {
				t.Fatalf("%s: packet %d went as %v, want %v", name, i, l.c.Last(), want)
			}
		}
	}
}
