package udp

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/netip"
	"regexp"
	"slices"
	"strconv"
	"strings"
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

// Resolver follows the addresses of one hub. One goroutine calls its methods.
type Resolver struct {
	host   string
	port   uint16
	lookup Lookup

	known    []netip.AddrPort
	lookedAt time.Time // zero before the first lookup
	heardAt  time.Time
	retry    time.Duration
}

// NewResolver returns a resolver for HOST:PORT. It looks nothing up yet.
func NewResolver(hostPort string, lookup Lookup) (*Resolver, error) {
	host, portText, err := net.SplitHostPort(hostPort)
	port, portErr := strconv.ParseUint(portText, 10, 16)
	if err != nil || portErr != nil || port == 0 || !isHost(host) {
		return nil, errors.New("write one host and a port, such as hub.example.net:9759, 192.0.2.1:9759 or [2001:db8::1]:9759")
	}
	return &Resolver{host: host, port: uint16(port), lookup: lookup, retry: retryInterval}, nil
}

// The last label of a name has a letter, which tells it from a mistyped IPv4 address.
var nameSyntax = regexp.MustCompile(`^([\w-]{1,63}\.)*[\w-]*[A-Za-z][\w-]*\.?$`)

func isHost(text string) bool {
	if address, err := netip.ParseAddr(text); err == nil {
		return isUnicast(address)
	}
	return nameSyntax.MatchString(text)
}

func isUnicast(address netip.Addr) bool {
	return !address.Unmap().IsUnspecified() && !address.IsMulticast()
}

// Addresses returns where the hub may be, the best first. It looks the name up when that is due,
// and so may block for some seconds. A failed lookup keeps the addresses of the last good one.
func (r *Resolver) Addresses(ctx context.Context, now time.Time, answering bool) ([]netip.AddrPort, error) {
	due := now.Sub(r.lookedAt) >= r.retry && now.Sub(r.heardAt) >= retryInterval
	if answering {
		due = now.Sub(r.lookedAt) >= quietInterval
		r.heardAt = now
		r.retry = retryInterval
	}
	if !due {
		return r.known, nil
	}
	// A box that has no address for its hub has no link, so it keeps asking at the first pace.
	if !answering && len(r.known) > 0 {
		r.retry = min(2*r.retry, longestRetry)
	}
	r.lookedAt = now
	found, err := r.find(ctx)
	if err != nil {
		return r.known, err
	}
	// A server may rotate its answers, which is no reason to disturb the link.
	isNew := func(a netip.AddrPort) bool { return !slices.Contains(r.known, a) }
	if len(found) != len(r.known) || slices.ContainsFunc(found, isNew) {
		r.known = found
	}
	return r.known, nil
}

func (r *Resolver) find(ctx context.Context) (found []netip.AddrPort, err error) {
	if literal, err := netip.ParseAddr(r.host); err == nil {
		literal, err = WithZoneIndex(literal.Unmap())
		return []netip.AddrPort{netip.AddrPortFrom(literal, r.port)}, err
	}
	ctx, cancel := context.WithTimeout(ctx, lookupTimeout)
	defer cancel()
	addresses, err := r.lookup(ctx, r.host)
	if err != nil {
		return nil, err
	}
	for _, address := range addresses {
		if isUnicast(address) {
			found = append(found, netip.AddrPortFrom(address.Unmap(), r.port))
		}
	}
	if len(found) == 0 {
		return nil, fmt.Errorf("%s has no address that a host can have", r.host)
	}
	return found, nil
}

// WithZoneIndex spells the zone of a link-local address as its interface's index, as a [Socket] does.
func WithZoneIndex(address netip.Addr) (netip.Addr, error) {
	zone := address.Zone()
	if strings.Trim(zone, "0123456789") == "" {
		return address, nil
	}
	found, err := net.InterfaceByName(zone)
	if err != nil {
		return address, fmt.Errorf("the zone of %s: %w", address, err)
	}
	return address.WithZone(strconv.Itoa(found.Index)), nil
}
