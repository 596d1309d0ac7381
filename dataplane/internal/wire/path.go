package wire

// PathChannel is the Channel of a feedback frame that is about the path itself. No sender has so many channels.
const PathChannel = 0xff

// The lengths of the items about the path.
const (
	ProbeLen   = 1 + readingLen
	ReportLen  = ProbeLen + readingLen
	readingLen = 8
)

// Reading is one end's clock in microseconds, and its count of bytes on the WAN. Both start anywhere, and wrap.
type Reading struct{ Time, Bytes uint32 }

// Probe asks the peer for a Report.
type Probe struct {
	Number uint8
	Sent   Reading
}

// Report is a probe, and the peer's reading when that arrived.
type Report struct {
	Probe
	Arrived Reading
}

func (r Reading) append(b []byte) []byte { return be.AppendUint32(be.AppendUint32(b, r.Time), r.Bytes) }

func readingAt(b []byte) Reading { return Reading{be.Uint32(b), be.Uint32(b[4:])} }

// Append appends the probe as an item.
func (p Probe) Append(b []byte) []byte {
	return p.Sent.append(append(b, uint8(PathProbe), ProbeLen, p.Number))
}

// Append appends the report as an item.
func (r Report) Append(b []byte) []byte {
	b = r.Sent.append(append(b, uint8(PathReport), ReportLen, r.Number))
	return r.Arrived.append(b)
}

// ParseProbe reads the data of an item. A later version may append to it.
func ParseProbe(data []byte) (p Probe, ok bool) {
	if len(data) < ProbeLen {
		return p, false
	}
	return Probe{data[0], readingAt(data[1:])}, true
}

// ParseReport reads the data of an item. A later version may append to it.
func ParseReport(data []byte) (r Report, ok bool) {
	if len(data) < ReportLen {
		return r, false
	}
	r.Probe, _ = ParseProbe(data)
	r.Arrived = readingAt(data[ProbeLen:])
	return r, true
}
