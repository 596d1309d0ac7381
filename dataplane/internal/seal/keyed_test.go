package seal_test

import (
	"bytes"
	"errors"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/seal"
)

// The bytes of the trailer are held to outside vectors in package link.
func TestAKeyedFrameIsTakenOnceAndOnlyByThePeer(t *testing.T) {
	var keys seal.Ring
	keys.Set([]byte("0123456789abcdef"), nil)
	end := func(boot, peer uint64) *seal.Keyed {
		k := seal.NewKeyed(seal.KeyedConfig{Keys: &keys, Boot: boot << 40, Origin: time.Unix(1_800_000_000, 0)})
		k.Meet(peer << 40)
		return k
	}
	near, far := end(1, 2), end(2, 1)
	first, second := near.Close([]byte("first"), 0, 0), near.Close([]byte("second"), 0, 0)
	altered := bytes.Clone(second)
	altered[0]++
	for i, step := range []struct {
		by     *seal.Keyed
		frame  []byte
		stream seal.Stream
		want   error
	}{
		{far, altered, 0, seal.ErrUnauthentic},
		{far, second, 0, nil},
		{far, second, 0, seal.ErrReplayed},
		{far, first, 0, seal.ErrReplayed},
		{far, first, 1, nil}, // Another stream may be overtaken.
		{near, first, 0, seal.ErrUnauthentic},
		{end(3, 1), first, 0, seal.ErrUnauthentic},
	} {
		if err := step.by.Open(step.frame, step.stream); !errors.Is(err, step.want) {
			t.Errorf("step %d gave %v", i, err)
		}
	}
	if _, err := far.OpenHello(first); err == nil {
		t.Error("a bundle passed for a hello")
	}
	if stamp, err := end(3, 9).OpenHello(near.CloseHello([]byte("hello"), 0, false, time.Second)); err != nil || stamp != 1_800_000_001e9 {
		t.Errorf("a hello gave %d, %v", stamp, err)
	}
}
