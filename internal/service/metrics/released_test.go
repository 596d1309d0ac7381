package metrics

import (
	"fmt"
	"testing"

	"github.com/hcappliance/hcappliance/dataplane/live"
	"github.com/hcappliance/hcappliance/internal/lab/released"
)

// A series is named by all of its labels, so one more label would break a user's queries as surely as one fewer.
func TestReleasedSeries(t *testing.T) {
	idle := NewReport(&live.Status{}, Build{}, Reloads{})
	families, err := NewRegistry(func() *Report { return idle }).Gather()
	if err != nil {
		t.Fatal(err)
	}
	var lines []string
	for _, family := range families {
		for _, m := range family.Metric {
			series := fmt.Sprint(family.GetType(), " ", family.GetName())
			for _, label := range m.Label {
				series += " " + label.GetName() + "=" + label.GetValue()
			}
			lines = append(lines, series)
			for _, bucket := range m.GetHistogram().GetBucket() {
				lines = append(lines, fmt.Sprint(series, " le=", bucket.GetUpperBound()))
			}
		}
	}
	released.Require(t, "series.txt", lines)
}
