package estimate

import (
	"fmt"
	"math"
	"strconv"
	"strings"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/link"
)

// view is a Report in words, for the terminal and the page alike.
type view struct {
	*Report
	Facts  []fact
	Tables []table
}

type fact struct{ Name, Value string }

// A table's last column is always a saving.
type table struct {
	Title   string
	Columns []string
	Rows    []row
	Note    string
	// Compares is whether its rows are other settings, rather than parts of the traffic.
	Compares bool
}

type row struct {
	Name   string
	Cells  []string
	Saving float64
	Asked  bool // whether it is the setting that the estimate is for
}

func (r *Report) view() view {
	v := view{Report: r, Facts: []fact{
		{"Traffic", fmt.Sprintf("%s frames in %s", count(r.Frames), seconds(r.Seconds))},
		{"LAN", r.volume(r.LANBytes)},
		{"WAN", r.volume(r.WANBytes)},
		{"Settings", fmt.Sprintf("scheme %s, hold %s", r.Scheme, millis(r.HoldMS))},
		{"Link", r.Link.words()},
		{"Added delay", fmt.Sprintf("mean %s, max %s", millis(r.AddedDelay.Mean), millis(r.AddedDelay.Max))},
		{"Check", r.verdict()},
	}}
	add := func(t table, least int) {
		if len(t.Rows) >= least {
			v.Tables = append(v.Tables, t)
		}
	}
	add(r.causes(), 1)
	kinds := shares("Kind of traffic", r.Kinds)
	if r.UpkeepBytes > 0 {
		kinds.Note = fmt.Sprintf("Hellos and feedback add %s to the WAN.", volume(r.UpkeepBytes))
	}
	add(kinds, 1)
	if r.Directions[1].Frames > 0 {
		add(shares("Direction", r.Directions[:]), 1)
	}
	add(r.schemes(), 2)
	add(r.holds(), 2)
	add(shares("Largest flows", r.Flows), 1)
	reasons := shares("Not compressed", nil)
	for _, reason := range r.Uncompressed {
		reasons.Rows = append(reasons.Rows, reason.row())
	}
	add(reasons, 1)
	return v
}

func (r *Report) volume(bytes uint64) string {
	if r.Seconds == 0 {
		return volume(bytes)
	}
	return volume(bytes) + ", " + rate(float64(bytes)/r.Seconds)
}

func (r *Report) verdict() string {
	switch {
	case r.Mismatches > 0:
		return count(r.Mismatches) + " MISMATCHES: frames did not come back as they were sent"
	case r.Lost > 0:
		return fmt.Sprintf("0 mismatches; %s frames lost (%.2f%%)", count(r.Lost), 100*float64(r.Lost)/float64(r.Frames))
	}
	return "0 mismatches; every frame came back exactly"
}

func (l Link) words() string {
	words := "simplex"
	if l.TwoWay {
		words = "two-way"
	}
	words = fmt.Sprintf("format %d, %s", l.Format, words)
	if l.Routed {
		words += ", routed and sealed"
	}
	if l.DelayMS > 0 {
		words += ", " + millis(l.DelayMS) + " each way"
	}
	if l.Loss == 0 {
		return words + ", no loss"
	}
	return words + ", " + figures(100*l.Loss) + "% loss"
}

func shares(title string, shares []Share) table {
	t := table{Title: title, Columns: []string{"Frames", "LAN", "WAN", "Saving"}}
	for _, s := range shares {
		t.Rows = append(t.Rows, s.row())
	}
	return t
}

func (s Share) row() row {
	return row{Name: s.Name, Cells: []string{count(s.Frames), volume(s.LANBytes), volume(s.WANBytes), percent(s.Saving)}, Saving: s.Saving}
}

func (r *Report) causes() table {
	t := table{Title: "Cause", Columns: []string{"Saved", "Saving"}}
	if r.LANBytes == 0 {
		return t
	}
	s := r.Saved
	names := [...]string{"Link headers", "IP headers", "Payload", "Audio", "Bundling", "Overhead of the link"}
	for i, bytes := range [...]int64{s.LinkHeaders, s.IPHeaders, s.Payload, s.Audio, s.Bundling, -s.Overhead} {
		amount := volume(uint64(max(bytes, -bytes)))
		if bytes < 0 {
			amount = "-" + amount
		}
		share := float64(bytes) / float64(r.LANBytes)
		t.Rows = append(t.Rows, row{Name: names[i], Cells: []string{amount, percent(share)}, Saving: share})
	}
	return t
}

func (r *Report) schemes() table {
	t := table{Title: "Scheme", Compares: true, Columns: []string{"Lost", "WAN", "Saving"}}
	for _, s := range r.Schemes {
		t.Rows = append(t.Rows, row{string(s.Scheme), []string{count(s.Lost), volume(s.WANBytes), percent(s.Saving)}, s.Saving, s.Scheme == r.Scheme})
	}
	if r.Link.Loss == 0 {
		t.Columns = t.Columns[1:]
		for i := range t.Rows {
			t.Rows[i].Cells = t.Rows[i].Cells[1:]
		}
	}
	if len(r.Schemes) < len(link.Schemes()) {
		t.Note = "To compare schc, give --rules."
	}
	return t
}

func (r *Report) holds() table {
	t := table{Title: "Hold time", Compares: true, Columns: []string{"Mean delay", "99% within", "WAN", "Saving"}}
	for _, h := range r.Holds {
		cells := []string{millis(h.AddedDelay.Mean), millis(h.AddedDelay.P99), volume(h.WANBytes), percent(h.Saving)}
		t.Rows = append(t.Rows, row{millis(h.HoldMS), cells, h.Saving, h.HoldMS == r.HoldMS})
	}
	return t
}

func percent(share float64) string {
	return strings.Replace(fmt.Sprintf("%.1f%%", 100*share), "-0.0%", "0.0%", 1)
}

func count(n uint64) string {
	if n < 1000 {
		return strconv.FormatUint(n, 10)
	}
	return fmt.Sprintf("%s,%03d", count(n/1000), n%1000)
}

// figures rounds to three significant figures.
func figures(v float64) string {
	rounded, _ := strconv.ParseFloat(strconv.FormatFloat(v, 'e', 2, 64), 64)
	return strconv.FormatFloat(rounded, 'f', -1, 64)
}

func scaled(v float64, unit string) string {
	prefixes := []string{"", "k", "M", "G", "T"}
	for ; math.Round(v) >= 1000 && len(prefixes) > 1; prefixes = prefixes[1:] {
		v /= 1000
	}
	return figures(v) + " " + prefixes[0] + unit
}

func volume(bytes uint64) string         { return scaled(float64(bytes), "B") }
func rate(bytesPerSecond float64) string { return scaled(8*bytesPerSecond, "bit/s") }
func millis(ms float64) string           { return figures(math.Round(1000*ms)/1000) + " ms" }

func seconds(s float64) string {
	if s < 120 {
		return figures(s) + " s"
	}
	return (time.Duration(s) * time.Second).String()
}
