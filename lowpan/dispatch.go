package lowpan

// The first octet of each LoWPAN header (RFC 4944 section 5.1, RFC 6282 section 5).
const (
	dispatchIPv6      = 0x41
	dispatchHC1       = 0x42
	dispatchBroadcast = 0x50

	dispatchIPHC     = 0x60
	dispatchIPHCMask = 0xe0

	dispatchMesh     = 0x80
	dispatchMeshMask = 0xc0

	dispatchFrag1    = 0xc0
	dispatchFragN    = 0xe0
	dispatchFragMask = 0xf8
)
