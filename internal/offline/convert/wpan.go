package convert

import (
	"bytes"
	"cmp"
	"slices"

	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/offline/capture"
	"github.com/hcappliance/hcappliance/internal/offline/standard"
	"github.com/hcappliance/hcappliance/internal/offline/wpan"
	"github.com/hcappliance/hcappliance/internal/packet/header"
)

// The trailer of a capture's frames is judged by its first sampleFrames, or sampleBytes.
const (
	sampleFrames = 256
	sampleBytes  = 1 << 20
)

// wpanStage gives the next stage IEEE 802.15.4 frames with nothing before or after them.
type wpanStage struct {
	next stage
	out  *output

	// asked overrides what records say. The others are for records that say nothing:
	// usual is what their link type stands for, and judged is what the sample shows.
	asked, usual, judged wpan.Trailer
	guessed              uint64 // frames cut by judged, where that is not usual

	sample     []wpanFrame
	sampleSize int
	probe      standard.Converter // decompresses the sample on trial
}

type wpanFrame struct {
	capture.Record
	trailer wpan.Trailer
}

func newWPANStage(options Options, reads capture.LinkType, next stage, out *output) (*wpanStage, error) {
	s := &wpanStage{next: next, out: out, asked: options.Trailer, usual: wpan.CRC16}
	if reads == capture.IEEE802154NoFCS || reads == capture.IEEE802154TAP {
		s.usual = wpan.None
	}
	var err error
	s.probe, err = FormatOf(link.LoWPAN).NewDecompressor(options)
	return s, err
}

func (s *wpanStage) take(record capture.Record) {
	data, trailer, err := wpan.Frame(record)
	if err != nil {
		s.out.Dropped[err.Error()]++
		return
	}
	frame := wpanFrame{capture.Record{Time: record.Time, Data: data}, cmp.Or(s.asked, trailer)}
	if s.judged != wpan.Unknown || frame.trailer != wpan.Unknown && len(s.sample) == 0 {
		s.pass(frame)
		return
	}
	frame.Data = bytes.Clone(data)
	s.sample = append(s.sample, frame)
	s.sampleSize += len(data)
	if len(s.sample) == sampleFrames || s.sampleSize >= sampleBytes {
		s.passSample()
	}
}

func (s *wpanStage) pass(frame wpanFrame) {
	if frame.trailer == wpan.Unknown && s.judged != s.usual {
		s.guessed++
	}
	data, intact := wpan.Cut(frame.Data, cmp.Or(frame.trailer, s.judged))
	if !intact {
		s.out.Dropped[wpan.ErrBadFCS.Error()]++
		return
	}
	s.next.take(capture.Record{Time: frame.Time, Data: data, Link: capture.IEEE802154NoFCS, Length: len(data)})
}

func (s *wpanStage) passSample() {
	s.judged = s.judge()
	for _, frame := range s.sample {
		s.pass(frame)
	}
	s.sample = nil
}

// judge departs from the usual trailer only on evidence. The best is a CRC that
// is right, and the next best is packets whose own checksums are right.
func (s *wpanStage) judge() wpan.Trailer {
	all := s.countIntact(wpan.None)
	for _, crc := range []wpan.Trailer{wpan.CRC16, wpan.CRC32} {
		// One frame in 65,536 ends with its CRC by chance.
		if right := s.countIntact(crc); right > all/8 && (right > 1 || crc == s.usual) {
			return crc
		}
	}
	whole, cut := s.countVerified(wpan.None), s.countVerified(wpan.Blank)
	// Half of all wrong CRCs have the bit set that means "intact" to a CC24xx, and half look like a signal strength.
	marked := s.countIntact(wpan.CC24xx)
	switch {
	case whole > cut, slices.ContainsFunc(s.sample, isBareAcknowledgement):
		return wpan.None
	case (cut > whole || s.usual == wpan.CRC16 && all >= 8) && s.allEnd(func(first, last byte) bool { return first == 0 && last == 0 }):
		return wpan.Blank
	case cut > whole && marked >= 3 && (4*marked >= 3*all || all >= 12 && s.allEnd(startsWithSignalStrength)):
		return wpan.CC24xx
	case s.usual == wpan.CRC16 && marked >= 8 && 10*marked >= 9*all:
		return wpan.CC24xx // The packets have no checksums, or need contexts that were not given.
	}
	return s.usual
}

// isBareAcknowledgement recognises a frame control field and a sequence number with nothing after them.
func isBareAcknowledgement(f wpanFrame) bool {
	const length, typeMask, acknowledgement = 3, 7, 2
	return f.trailer == wpan.Unknown && len(f.Data) == length && f.Data[0]&typeMask == acknowledgement
}

// startsWithSignalStrength allows for a value in dBm, and for the offset that the radio's own register has.
func startsWithSignalStrength(first, _ byte) bool { return int8(first) >= -110 && int8(first) <= 40 }

// allEnd reports whether the last two bytes of every frame in the sample pass a test.
func (s *wpanStage) allEnd(test func(first, last byte) bool) bool {
	return !slices.ContainsFunc(s.sample, func(f wpanFrame) bool {
		n := len(f.Data)
		return n >= header.IEEE802154FCSLen && !test(f.Data[n-2], f.Data[n-1])
	})
}

func (s *wpanStage) countIntact(trailer wpan.Trailer) (n int) {
	for _, frame := range s.sample {
		if _, intact := wpan.Cut(frame.Data, trailer); intact && frame.trailer == wpan.Unknown {
			n++
		}
	}
	return n
}

// countVerified counts the packets that the sample gives with right checksums, if its frames end with a trailer.
func (s *wpanStage) countVerified(trailer wpan.Trailer) (n int) {
	var packet []byte
	for _, frame := range s.sample {
		data, _ := wpan.Cut(frame.Data, cmp.Or(frame.trailer, trailer))
		packet, _ = s.probe.Convert(packet[:0], data, frame.Time) // A frame that fails gives no packet.
		if hasRightChecksum(packet) {
			n++
		}
	}
	if reassembler, holds := s.probe.(fragmentHolder); holds {
		reassembler.Unfinished() // The next trial must not find this one's fragments.
	}
	return n
}

func hasRightChecksum(ip header.IPv6) bool {
	if !ip.Valid() {
		return false
	}
	protocol, segment := ip.NextHeader(), ip.Payload()
	for (protocol == header.ProtoHopByHop || protocol == header.ProtoDestination) && header.Extension(segment).Valid() {
		extension := header.Extension(segment)
		protocol, segment = extension.NextHeader(), segment[extension.Len():]
	}
	return header.Fold(header.Sum(header.PseudoSum(ip.Addresses(), protocol, len(segment)), segment)) == 0xffff
}

func (s *wpanStage) finish() error {
	if len(s.sample) > 0 {
		s.passSample()
	}
	ending := map[wpan.Trailer]string{
		wpan.None: "no FCS", wpan.CRC16: "an FCS", wpan.CRC32: "a 32-bit FCS",
		wpan.CC24xx: "CC24xx metadata in place of the FCS", wpan.Blank: "zeros in place of the FCS",
	}[s.judged]
	s.out.warn(s.guessed, "were taken to end with "+ending+", against their link type; --wpan-fcs "+string(s.usual)+" turns this guess off")
	return s.next.finish()
}
