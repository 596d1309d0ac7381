// Package header gives names to the fields of network headers.
//
// A header is a named byte slice. Its length is checked once, by its Valid
// method or by the caller against its Len constant; after that no accessor
// can fail. Setters write in place. Nothing here allocates.
package header

import "encoding/binary"

var be = binary.BigEndian
