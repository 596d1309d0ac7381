package tcp

import "github.com/hcappliance/hcappliance/internal/packet/header"

// This file has the chain items of the encoding method tcp (section 8.2).

// Groups of TCP flags.
const (
	rsfFlags     = header.TCPRst | header.TCPSyn | header.TCPFin
	impliedFlags = header.TCPUrg | header.TCPAck // only co_common sends them
	ecnFlags     = header.TCPCwr | header.TCPEce
)

// rsfByIndex is rsf_index_enc, which has no code for two of these flags together.
var rsfByIndex = [4]uint8{0, header.TCPRst, header.TCPSyn, header.TCPFin}

// indexByRSF is the inverse, for the low three bits of the flags.
var indexByRSF = [8]uint8{header.TCPRst: 1, header.TCPSyn: 2, header.TCPFin: 3}

func rsfIndex(flags uint8) uint8 { return indexByRSF[flags&rsfFlags] }

func hasRSFIndex(flags uint8) bool { return rsfByIndex[rsfIndex(flags)] == flags&rsfFlags }

// The fields that formats send whole.
func seqField(b header.TCP) []byte      { return b[header.TCPSequence:][:4] }
func ackField(b header.TCP) []byte      { return b[header.TCPAckNumber:][:4] }
func windowField(b header.TCP) []byte   { return b[header.TCPWindow:][:2] }
func checksumField(b header.TCP) []byte { return b[header.TCPChecksum:][:2] }
func urgentField(b header.TCP) []byte   { return b[header.TCPUrgent:][:2] }

// ecnBits returns tcp_res_flags followed by tcp_ecn_flags.
func ecnBits(b header.TCP) uint8 { return b.Reserved()<<2 | b.Flags()>>6 }

func setECNBits(b header.TCP, v uint8) {
	b.SetReserved(v >> 2)
	b.SetFlags(b.Flags()&^ecnFlags | v<<6)
}

// setControlFlags sets every flag but those of ECN.
func setControlFlags(b header.TCP, urg, ack, psh bool, rsf uint8) {
	b.SetFlags(b.Flags()&ecnFlags | flag(urg, header.TCPUrg) | flag(ack, header.TCPAck) |
		flag(psh, header.TCPPsh) | rsfByIndex[rsf&3])
}

// The first octet of tcp_dynamic.
const (
	dynamicECNUsed    = 0x80
	dynamicStride     = 0x40
	dynamicAckZero    = 0x20
	dynamicUrgentZero = 0x10
)

func (e *encoder) appendTCPDynamic(dst []byte) []byte {
	b := e.segment()
	dst = append(dst, flag(e.ecnUsed, dynamicECNUsed)|flag(e.stride != 0, dynamicStride)|
		flag(b.AckNumber() == 0, dynamicAckZero)|flag(b.Urgent() == 0, dynamicUrgentZero)|b.Reserved(), b.Flags())
	dst = append(be.AppendUint16(dst, e.msn), seqField(b)...)
	dst = appendIf(dst, b.AckNumber() != 0, ackField(b))
	dst = append(append(dst, windowField(b)...), checksumField(b)...)
	dst = appendIf(dst, b.Urgent() != 0, urgentField(b))
	if e.stride != 0 {
		dst = be.AppendUint16(dst, e.stride)
	}
	return e.appendList(dst, true)
}

func (d *decoder) tcpDynamic() {
	b, first := d.segment(), d.uint8()
	clear(b[portsLen:])
	d.ecnUsed = first&dynamicECNUsed != 0
	b.SetReserved(first)
	b.SetFlags(d.uint8())
	d.msn = d.uint16()
	d.fillIf(true, seqField(b))
	d.fillIf(first&dynamicAckZero == 0, ackField(b))
	d.fillIf(true, windowField(b))
	d.fillIf(true, checksumField(b))
	d.fillIf(first&dynamicUrgentZero == 0, urgentField(b))
	if first&dynamicStride != 0 {
		d.stride = d.uint16()
	}
	d.compressedList()
	d.require(d.listed == 1<<d.list.len-1) // section 6.3.5
}

// The first two octets of tcp_replicate, apart from the ports' flags and rsf_flags.
const (
	replicateReserved = 0x80
	replicateWindow   = 0x40
	replicateList     = 0x20
	replicateStride   = 0x01

	replicateAckNumber = 0x80
	replicateUrgent    = 0x40
	replicateURG       = 0x20
	replicateACK       = 0x10
	replicatePSH       = 0x08
	replicateECNUsed   = 0x01
)

// The flags of port_replicate.
const (
	portStatic = iota
	portLSB8
	portIrregular
)

var portLSB = newLSB(8, 64)

// appendPort does without port_lsb8, which librohc refuses.
func appendPort(dst []byte, port, base uint16) (_ []byte, flags uint8) {
	if port == base {
		return dst, portStatic
	}
	return be.AppendUint16(dst, port), portIrregular
}

func (r *reader) port(flags uint8, base uint16) uint16 {
	switch flags & 3 {
	case portLSB8:
		return uint16(portLSB.decode(uint32(r.uint8()), uint32(base)))
	case portIrregular:
		return r.uint16()
	}
	r.require(flags&3 == portStatic)
	return base
}

// appendTCPReplicate takes from the base context only its ports, its urgent
// pointer and, unless ecn_used is set, its ECN bits.
func (e *encoder) appendTCPReplicate(dst []byte, base header.TCP) []byte {
	b, start := e.segment(), len(dst)
	urgent := b.Urgent() != base.Urgent()
	dst = append(dst, 0, replicateAckNumber|flag(urgent, replicateUrgent)|
		b.Flags()&(header.TCPUrg|header.TCPAck|header.TCPPsh)|rsfIndex(b.Flags())<<1|flag(e.ecnUsed, replicateECNUsed))
	dst = append(be.AppendUint16(dst, e.msn), seqField(b)...)
	dst, source := appendPort(dst, b.SourcePort(), base.SourcePort())
	dst, destination := appendPort(dst, b.DestinationPort(), base.DestinationPort())
	dst[start] = replicateWindow | replicateList | source<<3 | destination<<1 | flag(e.stride != 0, replicateStride)
	dst = appendIf(append(dst, windowField(b)...), urgent, urgentField(b))
	dst = append(dst, ackField(b)...)
	if e.ecnUsed {
		dst = append(dst, ecnBits(b))
	}
	dst = append(dst, checksumField(b)...)
	if e.stride != 0 {
		dst = be.AppendUint16(dst, e.stride)
	}
	return e.appendList(dst, true)
}

func (d *decoder) tcpReplicate() {
	b, first, second := d.segment(), d.uint8(), d.uint8()
	d.require(first&replicateReserved == 0)
	setControlFlags(b, second&replicateURG != 0, second&replicateACK != 0, second&replicatePSH != 0, second>>1)
	d.ecnUsed = second&replicateECNUsed != 0
	d.msn = d.uint16()
	d.fillIf(true, seqField(b))
	source := d.port(first>>3, b.SourcePort())
	b.SetPorts(uint32(source)<<16 | uint32(d.port(first>>1, b.DestinationPort())))
	d.fillIf(first&replicateWindow != 0, windowField(b))
	d.fillIf(second&replicateUrgent != 0, urgentField(b))
	d.fillIf(second&replicateAckNumber != 0, ackField(b))
	if d.ecnUsed {
		bits := d.uint8()
		d.require(bits>>6 == 0)
		setECNBits(b, bits)
	}
	d.fillIf(true, checksumField(b))
	if first&replicateStride != 0 {
		d.stride = d.uint16()
	}
	if first&replicateList != 0 {
		d.compressedList()
	}
	d.optionsReplicated()
}

func (e *encoder) appendTCPIrregular(dst []byte) []byte {
	if e.ecnUsed {
		dst = append(dst, e.innerIP().tos()<<6|ecnBits(e.segment()))
	}
	return be.AppendUint16(dst, e.checksum)
}

func (d *decoder) tcpIrregular() {
	if d.ecnUsed {
		ip, bits := d.innerIP(), d.uint8()
		ip.setTOS(ip.tos()&^ecnMask | bits>>6)
		setECNBits(d.segment(), bits)
	}
	d.segment().SetChecksum(d.uint16())
}
