package capture

import (
	"bytes"
	"path/filepath"
	"strings"
)

// foreignError names a kind of file that is not read, and says how to convert it.
type foreignError struct{ kind, cure string }

func (e foreignError) Error() string { return e.kind + ": " + e.cure }

const (
	useEditcap = "convert it with editcap -F pcap IN OUT"
	useTcpdump = "record one with tcpdump -w FILE"

	// signatureLen is enough of a file to hold any of the signatures.
	signatureLen = 512
)

var signatures = []struct {
	at         int
	magic      string
	kind, cure string
}{
	{0, "GMBU", "a Microsoft Network Monitor capture", useEditcap},
	{0, "RTSS", "a Microsoft Network Monitor capture", useEditcap},
	{0, "TRSNIFF data", "a Sniffer capture", useEditcap},
	{0, "XCP\x00", "a NetXRay or Sniffer capture", useEditcap},
	{0, "\x7fver", "an OmniPeek capture", useEditcap},
	{0, "ObserverPktBuffer", "an Observer capture", useEditcap},
	{0, "\x05VNF", "a Visual Networks capture", useEditcap},
	{0, "\xaa\xaa\xaa\xaa", "a 5View capture", useEditcap},
	{0, "iptrace ", "an AIX iptrace capture", useEditcap},
	{0, "TR\x00d\x00", "an HP-UX nettl capture", useEditcap},
	{0, "\x01\x10\x4c\x00", "a LANalyzer capture", useEditcap},
	{0, "\x00\x00\x02\x00\x12\x05\x00\x10", "a Tektronix K12 capture", useEditcap},
	{0, "btsnoop\x00", "a Bluetooth log (btsnoop)", "capture on the IP interface with tcpdump -w FILE"},
	{0, "PK\x03\x04", "a zip archive", "take the capture out with unzip"},
	{0, "7z\xbc\xaf\x27\x1c", "a 7-Zip archive", "take the capture out with 7z x"},
	{0, "Rar!", "a RAR archive", "take the capture out with unrar x"},
	{0, "MSCF", "a cabinet archive", "take the capture out with cabextract"},
	{257, "ustar", "a tar archive", "take the capture out with tar xf"},
	{0, "LZIP", "packed with lzip", "unpack it with lzip -d"},
	{0, "\x89LZO", "packed with lzop", "unpack it with lzop -d"},
	{0, "\x5d\x00\x00", "packed with lzma", "unpack it with xz -d"},
	{0, "\x1f\x9d", "packed with compress", "unpack it with gzip -d"},
	{0, "\xff\xfe", "UTF-16 text, as PowerShell's > makes of a capture", "record it again with -w FILE"},
	{0, "\n\r\r\r\n", "a pcapng capture whose line ends were converted", "copy it again in binary mode"},
	{0, "\r\n\r\r", "a pcapng capture whose line ends were converted", "copy it again in binary mode"},
	{0, "version https://git-lfs", "a Git LFS pointer", "get the capture with git lfs pull"},
}

// extensions name the formats that have no signature.
var extensions = map[string]foreignError{
	".etl":  {"a Windows event trace", "convert it with etl2pcapng or pktmon etl2pcap"},
	".erf":  {"an Endace ERF capture", useEditcap},
	".ncf":  {"a CommView capture", useEditcap},
	".ncfx": {"a CommView capture", useEditcap},
	".br":   {"packed with brotli", "unpack it with brotli -d"},
}

// identify says what a file is that is no capture, by its first bytes or else by its name.
func identify(start []byte, name string) foreignError {
	for _, s := range signatures {
		if len(start) > s.at && bytes.HasPrefix(start[s.at:], []byte(s.magic)) {
			return foreignError{s.kind, s.cure}
		}
	}
	if isERF(start) {
		return extensions[".erf"]
	}
	if known, found := extensions[strings.ToLower(filepath.Ext(name))]; found {
		return known
	}
	if !bytes.ContainsFunc(start, func(r rune) bool { return r < '\t' || r > '\r' && r < ' ' }) {
		return foreignError{"text, not a capture", useTcpdump + ", or convert a hex dump with text2pcap"}
	}
	return foreignError{"not a pcap, pcapng or snoop capture", useTcpdump + ", or " + useEditcap}
}

// isERF recognises an Ethernet record of Endace's format, by its type and by its two lengths agreeing.
func isERF(b []byte) bool {
	const headerLen, typeEthernet, hasExtension, mostOverhead = 16, 2, 0x80, 64
	if len(b) < headerLen || b[8]&^hasExtension != typeEthernet {
		return false
	}
	recordLen, wireLen := int(be.Uint16(b[10:])), int(be.Uint16(b[14:]))
	return recordLen > headerLen && wireLen > 0 && recordLen <= wireLen+mostOverhead
}
