package daemon

import (
	"net"
	"net/http"
	"slices"
	"sync"
)

// maxClients bounds the memory and descriptors that clients of the metrics address can take.
const maxClients = 64

// clients keeps the connections within maxClients by closing the one that has been
// still for longest. Making a newcomer wait instead would let idle clients, or ones
// that never finish a request, lock out Prometheus and the health probes.
type clients struct {
	mutex sync.Mutex
	// open is ordered by when each connection last began or finished a request.
	open []net.Conn
}

// note is the ConnState hook of an http.Server.
func (c *clients) note(conn net.Conn, state http.ConnState) {
	c.mutex.Lock()
	defer c.mutex.Unlock()
	place := slices.Index(c.open, conn)
	if place >= 0 {
		c.open = slices.Delete(c.open, place, place+1)
	}
	gone := state == http.StateClosed || state == http.StateHijacked
	evicted := place < 0 && state != http.StateNew
	if gone || evicted {
		return
	}
	c.open = append(c.open, conn)
	if len(c.open) > maxClients {
		c.open[0].Close()
		c.open = slices.Delete(c.open, 0, 1)
	}
}
