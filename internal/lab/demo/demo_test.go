package demo

import (
	"context"
	"testing"
	"time"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
	"github.com/hcappliance/hcappliance/internal/offline/emulate"
)

func rowsOf(t *testing.T, run func(context.Context, Options, func(Row)) error, impairments emulate.Impairments, routed bool) (rows []Row) {
	t.Helper()
	if testing.Short() {
		t.Skip("takes some seconds")
	}
	err := run(t.Context(), Options{dataplane.DefaultConfig(), impairments, routed}, func(r Row) {
		if rows = append(rows, r); r.Wrong != 0 || r.Reordered != 0 {
			t.Errorf("%+v", r)
		}
	})
	if err != nil || len(rows) < 4 || link.Saving(rows[0].Sent.Bytes, rows[0].WANBytes) < 0.5 {
		t.Fatalf("%+v: %v", rows, err)
	}
	return rows
}

func TestInMemoryWithLoss(t *testing.T) {
	for _, r := range rowsOf(t, InMemory, emulate.Impairments{Loss: 0.02, Delay: 300 * time.Millisecond}, false) {
		if share := float64(r.Lost) / float64(r.Sent.Frames); share < 0.01 || share > 0.04 {
			t.Errorf("a link that loses 2%% gave %+v", r)
		}
	}
}

func TestRoutedInMemory(t *testing.T) {
	for _, r := range rowsOf(t, InMemory, emulate.Impairments{Delay: 300 * time.Millisecond}, true) {
		if r.Lost > 0 {
			t.Errorf("a link without loss gave %+v", r)
		}
	}
}

func TestLive(t *testing.T) {
	if err := Unavailable(); err != nil {
		testenv.Missing(t, "%v", err)
	}
	for _, r := range rowsOf(t, Live, emulate.Impairments{}, false) {
		// The link loses nothing, but a busy machine can stall a shard for long enough to fill a ring.
		if r.Sent.Frames < 100 || uint64(r.Lost) > r.Sent.Frames/10 {
			t.Errorf("a link without loss gave %+v", r)
		}
	}
}
