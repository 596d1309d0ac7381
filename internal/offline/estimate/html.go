package estimate

import (
	_ "embed"
	"fmt"
	"html/template"
	"io"
	"math"
	"slices"
	"strings"
)

//go:embed page.html
var pageTemplate string

// WriteHTML writes the report as one page that has no script and fetches nothing.
func (r *Report) WriteHTML(w io.Writer) error {
	page, err := template.New("page").Funcs(template.FuncMap{
		"percent": percent,
		"bar":     func(saving float64) string { return fmt.Sprintf("%.1f%%", 100*min(math.Abs(saving), 1)) },
	}).Parse(pageTemplate)
	if err != nil {
		return err
	}
	return page.Execute(w, struct {
		view
		Chart *chart
	}{r.view(), r.Timeline.chart()})
}

// The plot's area, in the units of page.html's viewBox.
const plotWidth, plotHeight = 900, 170

// chart is the two rates over time.
type chart struct {
	LAN, WAN     string // the points of a polygon
	Rates, Times []tick
}

type tick struct {
	At    float64
	Label string
}

// chart returns nil if there is too little to draw. It leaves out the last step, which the capture does not fill.
func (t Timeline) chart() *chart {
	steps := len(t.LANBytes) - 1
	if steps < 2 {
		return nil
	}
	lan, wan := t.LANBytes[:steps], t.WANBytes[:steps]
	peak := 8 * float64(max(slices.Max(lan), slices.Max(wan))) / t.StepSeconds
	rateStep := roundStep(peak)
	top := rateStep * math.Ceil(1.02*peak/rateStep)
	outline := func(bytes []uint64) string {
		var points strings.Builder
		fmt.Fprintf(&points, "0,%d", plotHeight)
		for i, n := range bytes {
			y := plotHeight * (1 - 8*float64(n)/t.StepSeconds/top)
			fmt.Fprintf(&points, " %.1f,%.1f %.1f,%.1[2]f", float64(plotWidth*i)/float64(steps), y, float64(plotWidth*(i+1))/float64(steps))
		}
		fmt.Fprintf(&points, " %d,%d", plotWidth, plotHeight)
		return points.String()
	}
	c := &chart{LAN: outline(lan), WAN: outline(wan)}
	for i := range int(math.Round(top/rateStep)) + 1 {
		bits := float64(i) * rateStep
		c.Rates = append(c.Rates, tick{math.Round(plotHeight * (1 - bits/top)), rate(bits / 8)})
	}
	span := float64(steps) * t.StepSeconds
	for i := range int(span/roundStep(span)) + 1 {
		s := float64(i) * roundStep(span)
		c.Times = append(c.Times, tick{math.Round(plotWidth * s / span), figures(s) + " s"})
	}
	return c
}

// roundStep returns 1, 2 or 5 times a power of ten that divides span into five parts or fewer.
func roundStep(span float64) float64 {
	power := math.Pow(10, math.Floor(math.Log10(span/5)))
	for _, times := range []float64{1, 2, 5} {
		if times*power >= span/5 {
			return times * power
		}
	}
	return 10 * power
}
