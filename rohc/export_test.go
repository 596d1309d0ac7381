package rohc

import "time"

// ShutSteadyPaths makes both ends take the general path for every packet.
func ShutSteadyPaths(c *Compressor, d *Decompressor) {
	c.rfc3095.General, d.rfc3095.General = true, true
	if c.rfc5225 != nil {
		c.rfc5225.General, d.rfc5225.General = true, true
	}
}

// CompressSteadily is Compress by the steady path alone. It returns nil for a packet that needs the general path.
func CompressSteadily(c *Compressor, packet []byte, now time.Duration) []byte {
	c.Seal()
	return c.rfc3095.Steady(nil, packet, now)
}

// DecompressSteadily is the same for Decompress.
func DecompressSteadily(d *Decompressor, packet []byte, now time.Duration) []byte {
	return d.rfc3095.Steady(nil, packet, now)
}
