package metrics

import (
	"github.com/prometheus/client_golang/prometheus"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/dataplane/live"
)

// Pacing is the rate at which this end sends, and what its queues have done. A hub's queues are summed over its peers.
type Pacing struct {
	Source string `json:"source"`
	// Ceiling is wan-rate, and Rate what the pacer follows now. Both are in bits a second, and 0 without pacing.
	Ceiling int64 `json:"ceiling"`
	Rate    int64 `json:"rate"`
	// Notifications counts the radio's that were followed, and BadNotifications those that were ignored.
	Notifications    uint64           `json:"notifications"`
	BadNotifications uint64           `json:"bad_notifications"`
	Classes          map[string]Queue `json:"classes"`
}

// Queue is what one class of traffic met in the queues.
type Queue struct {
	Frames uint64 `json:"frames"`
	// Waits counts those frames by their wait: up to 1 ms, 2 ms, 4 ms and so on. The last count has no bound.
	Waits  [link.WaitBuckets]uint64 `json:"waits"`
	Waited float64                  `json:"waited_seconds"`
	Drops  uint64                   `json:"drops"`
	Marks  uint64                   `json:"marks"`
}

func newPacing(s *live.Status) Pacing {
	p := Pacing{
		Source: s.Rate.Source.String(), Ceiling: s.Rate.Ceiling, Rate: s.Rate.Current,
		Notifications: s.Rate.Notifications, BadNotifications: s.Rate.BadNotifications, Classes: map[string]Queue{},
	}
	for class := range link.NumClasses {
		q := &s.Link.Queues[class]
		p.Classes[class.String()] = Queue{Frames: q.Frames(), Waits: q.Waits, Waited: q.Waited, Drops: q.Drops, Marks: q.Marks}
	}
	return p
}

func (s scrape) pacing(p *Pacing) {
	for source := range dataplane.NumRateSources {
		s.flag("rate_source", "1 for what the pacer follows, and 0 for the others.", p.Source == source.String(), "source", source.String())
	}
	s.gauge("rate_ceiling_bytes_per_second", "The operator's rate, or 0 without pacing.", float64(p.Ceiling)/8)
	s.gauge("rate_bytes_per_second", "The rate that the pacer follows now, or 0 without pacing.", float64(p.Rate)/8)
	const help = "Bandwidth notifications from the radio."
	s.counter("rate_notifications_total", help, p.Notifications, "result", "good")
	s.counter("rate_notifications_total", help, p.BadNotifications, "result", "bad")
	for class, q := range p.Classes {
		s.counter("queue_drops_total", "Frames that were dropped for overload, by class.", q.Drops, "class", class)
		s.counter("queue_marks_total", "Frames that got an ECN mark in place of a drop.", q.Marks, "class", class)
		s.queueDelay(class, &q)
	}
}

func (s scrape) queueDelay(class string, q *Queue) {
	buckets := map[float64]uint64{}
	var below uint64
	for bucket, n := range q.Waits[:link.WaitBuckets-1] {
		below += n
		buckets[link.WaitBound(bucket).Seconds()] = below
	}
	desc := prometheus.NewDesc("hcappliance_queue_delay_seconds", "How long the frames sent waited for the rate to allow them.", []string{"class"}, nil)
	s <- prometheus.MustNewConstHistogram(desc, q.Frames, q.Waited, buckets, class)
}
