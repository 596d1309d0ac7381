package tcp

import (
	"github.com/hcappliance/hcappliance/rohc/internal/channel"
	"github.com/hcappliance/hcappliance/rohc/internal/crc"
)

// This file has the IR, IR-DYN and IR-CR packets (sections 7.1 and 7.2).

const (
	typeIR   = channel.TypeIR | 1
	typeIRCR = channel.TypeIR

	baseCIDPresent = 0x80 // B, beside the CRC7
)

// beginIR appends a header as far as its CRC, and returns where that lies.
func (e *encoder) beginIR(dst []byte, packetType uint8) (_ []byte, crcField int) {
	dst = append(e.cids.Append(dst, e.cid, packetType), byte(channel.TCP), 0)
	return dst, len(dst) - 1
}

func endIR(dst []byte, start, crcField int) []byte {
	dst[crcField] = crc.Update8(crc.Init8, dst[start:])
	return dst
}

func (e *encoder) appendIR(dst []byte) []byte {
	out, crcField := e.beginIR(dst, typeIR)
	return endIR(e.appendDynamicChain(appendStaticChain(out, &e.headers)), len(dst), crcField)
}

func (e *encoder) appendIRDyn(dst []byte) []byte {
	out, crcField := e.beginIR(dst, channel.TypeIRDyn)
	return endIR(e.appendDynamicChain(out), len(dst), crcField)
}

// canReplicate reports whether an IR-CR packet can describe the packet by a
// base context, in which unsettled may not have reached the decompressor.
func (e *encoder) canReplicate(base *headers, unsettled changes) bool {
	if !e.plain() || !base.plain() || !sameRoute(base.bytes, e.bytes) || !hasRSFIndex(e.flags) || unsettled.has(changeUrgent) {
		return false
	}
	return (!e.v6 || !e.replicatesTTL(base, unsettled)) &&
		(e.ecnUsed || !unsettled.has(changeECN) && ecnBits(base.segment()) == ecnBits(e.segment()))
}

func (e *encoder) replicatesTTL(base *headers, unsettled changes) bool {
	return unsettled.has(changeTTL) || base.innerIP().ttl()[0] != e.innerIP().ttl()[0]
}

func (e *encoder) appendIRCR(dst []byte, baseCID int, base *headers, unsettled changes) []byte {
	out, crcField := e.beginIR(dst, typeIRCR)
	out = append(out, baseCIDPresent|headerCRC7(e.bytes))
	if e.cids.Large && baseCID > 0x7f {
		out = append(out, 0x80|uint8(baseCID>>8))
	}
	out = append(out, uint8(baseCID))
	out = appendIPReplicate(out, e.bytes, base.bytes, e.behavior, e.replicatesTTL(base, unsettled))
	return endIR(e.appendTCPReplicate(out, base.segment()), len(dst), crcField)
}

// baseCID reads the start of an IR-CR packet for cid, after the CRC.
func (r *reader) baseCID(cids channel.CIDs, cid int) (base int, crc7 uint8) {
	first := r.uint8()
	if first&baseCIDPresent == 0 {
		return cid, first
	}
	switch octet := r.uint8(); {
	case !cids.Large:
		r.require(octet <= channel.MaxSmallCID)
		base = int(octet)
	case octet < 0x80:
		base = int(octet)
	default:
		r.require(octet < 0xc0)
		base = int(r.extend(octet&0x3f, 1))
	}
	return base, first &^ baseCIDPresent
}

// validCRC8 checks a packet that names the profile, and ends in payloadLen octets of payload.
func validCRC8(p *channel.Packet, payloadLen int) bool {
	crcField := int(p.Offset) + 1
	return crc.Sum8(p.Raw[:len(p.Raw)-payloadLen], crcField) == p.Raw[crcField]
}
