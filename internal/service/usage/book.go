package usage

import (
	"cmp"
	"slices"
	"strings"

	"github.com/hcappliance/hcappliance/dataplane/link"
)

// MonthLayout is the form of a month's name, for time.Parse. A day's is time.DateOnly. Both are in UTC.
const MonthLayout = "2006-01"

// Bytes is what went one way, with each frame counted as max(length, 60) + 4. WAN has all of the link's overhead.
type Bytes struct {
	LAN uint64 `json:"lan_bytes"`
	WAN uint64 `json:"wan_bytes"`
}

// Amount is what went both ways.
type Amount struct {
	Sent     Bytes `json:"sent"`
	Received Bytes `json:"received"`
}

func (a Amount) plus(b Amount) Amount {
	return Amount{
		Bytes{a.Sent.LAN + b.Sent.LAN, a.Sent.WAN + b.Sent.WAN},
		Bytes{a.Received.LAN + b.Received.LAN, a.Received.WAN + b.Received.WAN},
	}
}

// since returns what counters have gained. If one has fallen, they have all started again from zero.
func (a Amount) since(b Amount) Amount {
	if a.Sent.LAN < b.Sent.LAN || a.Sent.WAN < b.Sent.WAN || a.Received.LAN < b.Received.LAN || a.Received.WAN < b.Received.WAN {
		return a
	}
	return Amount{
		Bytes{a.Sent.LAN - b.Sent.LAN, a.Sent.WAN - b.Sent.WAN},
		Bytes{a.Received.LAN - b.Received.LAN, a.Received.WAN - b.Received.WAN},
	}
}

// page holds amounts by period, and then by peer.
type page map[string]map[string]Amount

func (p page) add(period, peer string, amount Amount) {
	if p[period] == nil {
		p[period] = map[string]Amount{}
	}
	p[period][peer] = p[period][peer].plus(amount)
}

func (p page) addAll(other page) {
	for period, peers := range other {
		for peer, amount := range peers {
			p.add(period, peer, amount)
		}
	}
}

// Row is one peer's usage in a day or a month.
type Row struct {
	Period string `json:"period"`
	Peer   string `json:"peer"`
	Amount
	// Saving is that of both directions together.
	Saving float64 `json:"saving"`
}

// rows returns those of one peer, or of all if the name is empty, by period and then by name.
func (p page) rows(only string) []Row {
	rows := []Row{}
	for period, peers := range p {
		for peer, a := range peers {
			if only == "" || peer == only {
				rows = append(rows, Row{period, peer, a, link.Saving(a.Sent.LAN+a.Received.LAN, a.Sent.WAN+a.Received.WAN)})
			}
		}
	}
	slices.SortFunc(rows, func(a, b Row) int {
		return cmp.Or(strings.Compare(a.Period, b.Period), strings.Compare(a.Peer, b.Peer))
	})
	return rows
}

// Query says what a statement is to have.
type Query struct {
	// Month is the one whose days are listed.
	Month string
	// Peer, unless it is empty, leaves out all others.
	Peer string
}

// Statement is the usage of every month, and of the days of one.
type Statement struct {
	Months []Row `json:"months"`
	Days   []Row `json:"days"`
	// Warnings say what is missing from it, or would be after a restart.
	Warnings []string `json:"warnings,omitempty"`
}

// newStatement joins what is in a directory, which may be nil, with the pages of days that are not saved, by month.
func newStatement(dir *directory, unsaved map[string]page, q Query) *Statement {
	s := &Statement{}
	months, days := page{}, page{}
	enter := func(month string, p page) {
		for _, peers := range p {
			months.addAll(page{month: peers})
		}
		if month == q.Month {
			days.addAll(p)
		}
	}
	if dir != nil {
		s.Warnings = dir.each(enter)
	}
	for month, p := range unsaved {
		enter(month, p)
	}
	s.Months = months.rows(q.Peer)
	s.Days = days.rows(q.Peer)
	return s
}
