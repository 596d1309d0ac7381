package udp

import (
	"context"
	"errors"
	"fmt"
	"net/netip"
	"strings"
	"testing"
	"time"
)

// nameServer stands in for DNS, and rotates its answers as many do.
type nameServer struct {
	answer  string
	lookups int
}

func (s *nameServer) lookup(context.Context, string) (found []netip.Addr, err error) {
	words := strings.Fields(s.answer)
	for i := range words {
		found = append(found, netip.MustParseAddr(words[(i+s.lookups)%len(words)]))
	}
	s.lookups++
	if len(found) == 0 {
		return nil, errors.New("no answer")
	}
	return found, nil
}

func TestANameIsResolvedAgain(t *testing.T) {
	var server nameServer
	r, err := NewResolver("hub.example:4500", server.lookup)
	if err != nil {
		t.Fatal(err)
	}
	now := time.Unix(1e9, 0)
	for _, step := range []struct {
		what, answer string
		after        time.Duration
		answering    bool
		want         string
		lookups      int
	}{
		{"there is no name service at boot", "", 0, false, "[]", 1},
		{"it is not asked again at once", "192.0.2.1", time.Second, false, "[]", 1},
		{"it comes up", "::ffff:192.0.2.1", retryInterval, false, "[192.0.2.1:4500]", 2},
		{"a hub that answers is left alone", "192.0.2.2", time.Minute, true, "[192.0.2.1:4500]", 2},
		{"but not for ever", "192.0.2.2 2001:db8::1", quietInterval, true, "[192.0.2.2:4500 [2001:db8::1]:4500]", 3},
		{"another order changes nothing", "192.0.2.2 2001:db8::1", quietInterval, true, "[192.0.2.2:4500 [2001:db8::1]:4500]", 4},
		{"a failed lookup keeps the addresses", "", quietInterval, true, "[192.0.2.2:4500 [2001:db8::1]:4500]", 5},
		{"the name moves", "192.0.2.3", time.Minute, true, "[192.0.2.2:4500 [2001:db8::1]:4500]", 5},
		{"a short silence changes nothing", "192.0.2.3", time.Second, false, "[192.0.2.2:4500 [2001:db8::1]:4500]", 5},
		{"a longer one finds the new address", "192.0.2.3 0.0.0.0", retryInterval, false, "[192.0.2.3:4500]", 6},
		{"the next lookup is later", "192.0.2.4", retryInterval, false, "[192.0.2.3:4500]", 6},
		{"but comes", "192.0.2.4", retryInterval, false, "[192.0.2.4:4500]", 7},
	} {
		server.answer = step.answer
		now = now.Add(step.after)
		got, err := r.Addresses(t.Context(), now, step.answering)
		if fmt.Sprint(got) != step.want || server.lookups != step.lookups || (err != nil) != (step.answer == "") {
			t.Fatalf("%s: got %v, %v after %d lookups, want %s after %d", step.what, got, err, server.lookups, step.want, step.lookups)
		}
	}
}

func TestAnAddressIsNotLookedUp(t *testing.T) {
	for text, want := range map[string]string{"192.0.2.1:1": "192.0.2.1:1", "[::ffff:192.0.2.1]:1": "192.0.2.1:1", "[fe80::1%7]:1": "[fe80::1%7]:1"} {
		r, err := NewResolver(text, nil)
		if err != nil {
			t.Fatal(err)
		}
		if got, err := r.Addresses(t.Context(), time.Now(), false); len(got) != 1 || got[0].String() != want || err != nil {
			t.Errorf("%s is %v, %v", text, got, err)
		}
	}
	for _, bad := range []string{"hub", ":1", "hub:0", "hub:65536", "::1:1", "192.0.2.256:1", "0.0.0.0:1", "[ff02::1]:1", "a b:1", "udp://hub:1"} {
		if _, err := NewResolver(bad, nil); err == nil {
			t.Errorf("%q was taken", bad)
		}
	}
}
