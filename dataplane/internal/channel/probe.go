package channel

import (
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/tap"
)

// probedOutput stands in for a sender's Output while that has a probe, and keeps what the sender had before.
type probedOutput struct {
	Output
	config *Config
	probe  *tap.Probe
}

// SetProbe shows a probe how each frame crosses from now on, or with nil stops that. It
// swaps the sender's observer and output, so that a sender without a probe never has to ask.
func (s *Sender) SetProbe(probe *tap.Probe) {
	if old, ok := s.output.(*probedOutput); ok {
		s.output = old.Output
		s.config = old.config
	}
	if probe == nil {
		return
	}
	probed := &probedOutput{s.output, s.config, probe}
	config := *s.config
	config.Observe = probed.observe
	s.config = &config
	s.output = probed
	s.steady.close()
}

func (p *probedOutput) observe(frame []byte, outcome tally.Outcome) {
	if p.config.Observe != nil {
		p.config.Observe(frame, outcome)
	}
	if outcome.Form == tally.Plain {
		p.probe.Plain(frame)
	} else {
		p.probe.Record(frame, outcome.Bytes)
	}
}

// SendLink implements Output.
func (p *probedOutput) SendLink(h wire.Header, body []byte, marks Marks, now time.Duration) int {
	cost := p.Output.SendLink(h, body, marks, now)
	p.probe.Part(cost, h.Type&wire.More == 0)
	return cost
}

// SetProbe shows a probe the records that are restored from now on, or with nil stops that.
func (rs *Receivers) SetProbe(probe *tap.Probe) { rs.bench.probe = probe }

// showGroup shows the probe a group whose frames lie end to end in b, from start.
func (w *workbench) showGroup(group []restored, b []byte, start int) {
	for _, result := range group {
		w.probe.Record(b[start:result.end], result.size)
		start = result.end
	}
}
