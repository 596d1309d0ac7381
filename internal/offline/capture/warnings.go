package capture

import (
	"fmt"
	"slices"
	"strings"
)

// maxLeftOutLinks is how many link types a message names.
const maxLeftOutLinks = 4

const decryptCure = "decrypt it with airdecap-ng, or capture on the wired side of the access point"

// tally counts the ways in which a capture differs from what crossed the wire.
type tally struct {
	records      int64
	frames       int64 // that NextEthernet returned
	marks        Marks
	encrypted    int64
	leftOut      int64
	leftOutLinks []LinkType
	cutOff       bool
}

func (t *tally) addRecord(record *Record) {
	t.records++
	t.marks.addLength(record)
}

func (t *tally) leaveOut(link LinkType) {
	t.leftOut++
	if len(t.leftOutLinks) < maxLeftOutLinks && !slices.Contains(t.leftOutLinks, link) {
		t.leftOutLinks = append(t.leftOutLinks, link)
	}
}

func (t *tally) leftOutNames() string {
	var names []string
	for _, link := range t.leftOutLinks {
		names = append(names, link.String())
	}
	return strings.Join(names, ", ")
}

// whyNoFrames says what a capture holds whose records were all left out, and what to do about it.
func (t *tally) whyNoFrames() string {
	if t.encrypted > 0 {
		return "only encrypted IEEE 802.11 data: " + decryptCure
	}
	cure := "capture on an Ethernet, PPP or IP interface"
	if slices.ContainsFunc(t.leftOutLinks, LinkType.IsIEEE802154) {
		cure = "get its IPv6 packets with hcappliance decompress --framing standard IN OUT"
	}
	return fmt.Sprintf("no Ethernet or IP packets, only %s: %s", t.leftOutNames(), cure)
}

// warnings lists what is true of some of a number of packets.
type warnings struct {
	packets int64
	lines   []string
}

func (w *warnings) add(count int64, text string) {
	if count > 0 {
		w.lines = append(w.lines, fmt.Sprintf("%d of %d packets %s", count, w.packets, text))
	}
}

// Warnings says how what has been read differs from what crossed the wire, and
// what that does to an estimate. Only NextEthernet looks inside the packets.
func (r *Reader) Warnings() []string { return append(r.tally.marks.Warnings(), r.Omissions()...) }

// Omissions are those of the Warnings that are about packets that were not returned.
func (r *Reader) Omissions() []string {
	t := &r.tally
	w := warnings{packets: t.records}
	w.add(t.encrypted, "are encrypted IEEE 802.11 data, and an estimate does not cover them: "+decryptCure)
	w.add(t.leftOut, "were left out, and an estimate does not cover them: they have no Ethernet form, being control, "+
		"damaged or other packets of "+t.leftOutNames())
	if t.cutOff {
		w.lines = append(w.lines, fmt.Sprintf("the last packet is cut off, as when a capture is copied while it runs: "+
			"1 packet was left out, and an estimate covers the %d before it", t.records))
	}
	return w.lines
}
