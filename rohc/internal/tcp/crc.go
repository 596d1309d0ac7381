package tcp

import "github.com/hcappliance/hcappliance/rohc/internal/crc"

// The CRCs of a CO packet cover the whole uncompressed header.

func headerCRC3(b []byte) uint8 { return (crc.Of(b) ^ crc.At(crc.Init3, uint(len(b)))).Sum3() }
func headerCRC7(b []byte) uint8 { return (crc.Of(b) ^ crc.At(crc.Init7, uint(len(b)))).Sum7() }
