package tcp

import "reflect"

var HeaderCRC3, HeaderCRC7 = headerCRC3, headerCRC7

// What each end keeps for a CID: first what every flow touches, then the rest.
var (
	CompressorTypes   = []reflect.Type{reflect.TypeFor[compressorContext](), reflect.TypeFor[[4]reference](), reflect.TypeFor[spill]()}
	DecompressorTypes = []reflect.Type{reflect.TypeFor[decompressorContext](), reflect.TypeFor[genericItems](), reflect.TypeFor[spill]()}
)

// FormatOf names the packet format that starts with first, for a context as it stands.
func (d *Decompressor) FormatOf(cid int, first uint8) string {
	var x decompressorContext
	if cid < len(d.contexts) {
		x = d.contexts[cid]
	}
	if f := x.behavior.formatOf(first); f != nil {
		return f.name
	}
	return map[uint8]string{typeIR: "IR", typeIRCR: "IR-CR", 0xf8: "IR-DYN", typeCommon: "co_common", typeCommon | 1: "co_common"}[first]
}
