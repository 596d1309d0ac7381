package header

const (
	// VXLANPort is the UDP port of VXLAN (RFC 7348).
	VXLANPort = 4789
	// VXLANLinuxPort is the port that Linux uses unless told otherwise.
	VXLANLinuxPort = 8472
	// VXLANLen is the length of a VXLAN header.
	VXLANLen = 8
)
