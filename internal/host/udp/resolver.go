package udp

import (
	"context"
	"fmt"
	"net"
	"net/netip"
	"slices"
	"strconv"
	"time"
)

const (
	// A name is looked up every quietInterval while its hub answers, and every retryInterval while it does not.
	// The first is long because a lookup crosses the link's own network, which may be paid for by the byte.
	quietInterval = 30 * time.Minute
	retryInterval = 5 * time.Second
	// longestRetry is what the wait doubles up to, for as long as the hub stays silent.
	longestRetry  = time.Minute
	lookupTimeout = 10 * time.Second
)

// Lookup returns the addresses of a host, the best first.
type Lookup func(ctx context.Context, host string) ([]netip.Addr, error)

// SystemLookup asks the system's resolver.
func SystemLookup(ctx context.Context, host string) ([]netip.Addr, error) {
	return net.DefaultResolver.LookupNetIP(ctx, "ip", host)
}

// Resolver follows the address of one hub. One goroutine calls its methods.
type Resolver struct {
	host   string
	port   uint16
	lookup Lookup

	known    []netip.Addr
	current  netip.Addr
	lookedAt time.Time // zero before the first lookup
	heardAt  time.Time
	retry    time.Duration
}

// NewResolver returns a resolver for HOST:PORT. It looks nothing up yet.
func NewResolver(hostPort string, lookup Lookup) (*Resolver, error) {
	host, portText, err := net.SplitHostPort(hostPort)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil || host == "" || port == 0 {
		return nil, fmt.Errorf("%q is not a host and a port", hostPort)
	}
	return &Resolver{host: host, port: uint16(port), lookup: lookup, retry: retryInterval}, nil
}

// Address returns where to send. It looks the name up when that is due, and so may block for some seconds.
//
// While the hub answers, its address stays for as long as the name has it. While it
// does not, each lookup moves on to the name's next address. A failed lookup keeps those of the last good one.
func (r *Resolver) Address(ctx context.Context, now time.Time, answering bool) (netip.AddrPort, error) {
	interval, since := r.retry, r.heardAt
	if r.lookedAt.After(since) || answering {
		since = r.lookedAt
	}
	if answering {
		interval = quietInterval
		r.heardAt = now
		r.retry = retryInterval
	}
	var err error
	if r.lookedAt.IsZero() || now.Sub(since) >= interval {
		r.lookedAt = now
		err = r.refresh(ctx)
		r.choose(answering)
	}
	if !r.current.IsValid() {
		return netip.AddrPort{}, err
	}
	return netip.AddrPortFrom(r.current, r.port), err
}

func (r *Resolver) refresh(ctx context.Context) error {
	if literal, err := netip.ParseAddr(r.host); err == nil {
		return r.useLiteral(literal)
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	found, err := r.lookup(ctx, r.host)
	if err != nil {
		return err
	}
	r.known = r.known[:0]
	for _, address := range found {
		r.known = append(r.known, address.Unmap())
	}
	// A server may rotate its answers. Only the first lookup goes by their order, so that every address gets its turn.
	if r.current.IsValid() {
		slices.SortFunc(r.known, netip.Addr.Compare)
	}
	return nil
}

// useLiteral spells a zone as its interface's index, which changes if the interface is made anew.
func (r *Resolver) useLiteral(address netip.Addr) error {
	zone := address.Zone()
	if _, notIndex := strconv.Atoi(zone); zone != "" && notIndex != nil {
		found, err := net.InterfaceByName(zone)
		if err != nil {
			return fmt.Errorf("the zone of %s: %w", address, err)
		}
		address = address.WithZone(strconv.Itoa(found.Index))
	}
	r.known = []netip.Addr{address.Unmap()}
	return nil
}

func (r *Resolver) choose(answering bool) {
	at := slices.Index(r.known, r.current)
	if len(r.known) == 0 || at >= 0 && answering {
		return
	}
	if at == len(r.known)-1 {
		r.retry = min(2*r.retry, longestRetry)
	}
	r.current = r.known[(at+1)%len(r.known)]
}
