package channel

import (
	"encoding/binary"
	"errors"
	"time"

	"github.com/hcappliance/hcappliance/dataplane/internal/coding"
	"github.com/hcappliance/hcappliance/dataplane/internal/envelope"
	"github.com/hcappliance/hcappliance/dataplane/internal/payload"
	"github.com/hcappliance/hcappliance/dataplane/internal/tally"
	"github.com/hcappliance/hcappliance/dataplane/internal/wire"
	"github.com/hcappliance/hcappliance/internal/packet/dissect"
)

// SenderSetup is what one Sender is given.
type SenderSetup struct {
	Config *Config
	Terms  Terms
	// Header has the Lanes, Lane and Channel of its bundles, and the first Generation.
	Header     wire.Header
	Priority   bool
	Output     Output
	Passengers Passengers
	Counters   *tally.Counters
}

// Sender is the sending end of a channel. It borrows each frame until the Output has sent it on.
type Sender struct {
	config     *Config
	terms      Terms
	output     Output
	passengers Passengers
	counters   *tally.Counters

	flows     flows
	envelopes *envelope.Encoder
	codec     coding.Compressor // nil if the scheme keeps no contexts
	stateless *coding.Stateless
	history   *payload.Encoder // nil without payload coding
	hurried   bool             // whether payload coding is put off, for lack of time

	credit credit
	// bundlingScore estimates whether a second frame is likely to arrive within the hold time.
	// While it is low, small frames do not open a bundle, because a bundle of one saves nothing.
	bundlingScore int
	bundle        bundle
	lone          loneFrame
	steady        steady
	repairs       repairs

	// These buffers hold a packet with its checksum zeroed, a record, and that record after payload coding.
	zeroed, data, coded []byte
}

// NewSender returns a sender that knows no flow.
func NewSender(setup SenderSetup) (*Sender, error) {
	c := setup.Config
	s := &Sender{config: c, output: setup.Output, passengers: setup.Passengers, counters: setup.Counters}
	s.bundle = bundle{header: setup.Header, priority: setup.Priority}

	envelopes := envelope.Config{Repetitions: c.Coding.Repetitions, Protect: protectTime, Idle: idleTime, Hasher: c.Hasher}
	if c.Simplex { // Otherwise the receiver asks for what it lacks.
		envelopes.Refresh = c.Coding.Refresh
	}
	var errs [4]error
	s.flows, errs[0] = newFlows(c)
	s.envelopes, errs[1] = envelope.NewEncoder(envelopes)
	s.stateless, errs[2] = coding.NewStateless(&c.Coding)
	errs[3] = s.useFormat(setup.Terms.Format)
	s.terms = setup.Terms
	return s, errors.Join(errs[:]...)
}

// useFormat makes the codecs that depend on the link format.
func (s *Sender) useFormat(format wire.Format) (err error) {
	s.bundle.header.Format = format
	s.history = nil
	if format >= wire.Format2 && s.config.Payload {
		s.history = payload.NewEncoder(!s.config.Simplex && !s.config.Sealed)
	}
	s.codec, err = coding.NewCompressor(&s.config.Coding, format)
	return err
}

// SetTerms takes new terms. A caller that changes the format or the capacity must call Flush and Reset first.
func (s *Sender) SetTerms(terms Terms) {
	if terms.Format != s.terms.Format {
		if err := s.useFormat(terms.Format); err != nil {
			panic(err) // NewSender made a codec from the same configuration.
		}
	}
	s.terms = terms
}

// SetRTPRule takes the operator's test for flows that need no detection as RTP, or nil if there is none.
func (s *Sender) SetRTPRule(isRTP func(frame []byte, layout *dissect.Layout) bool) {
	s.flows.isRTP = isRTP
	s.flows.ruleVersion = max(s.flows.ruleVersion+1, 1)
}

// SetHurried, while true, makes the sender skip payload coding.
func (s *Sender) SetHurried(hurried bool) { s.hurried = hurried }

// Reset starts a new generation, with no contexts. It drops what is held, and returns how many frames that was.
func (s *Sender) Reset() int {
	dropped := s.held()
	s.bundle.nextGeneration()
	s.repairs.reset()
	s.lone.frame = s.lone.frame[:0]
	s.steady.close()
	s.envelopes.Reset()
	s.flows.owners = s.flows.owners[:0]
	if s.codec != nil {
		s.codec.Reset()
	}
	if s.history != nil {
		s.history.Reset()
	}
	return dropped
}

// Generation returns the generation of the bundles that are being sent.
func (s *Sender) Generation() uint8 { return s.bundle.header.Generation }

// Feedback acts on the receiver's items of feedback, which cost so much on the WAN.
func (s *Sender) Feedback(items []byte, cost int, now time.Duration) {
	if s.terms.Format >= wire.Format2 {
		s.credit.spend(cost)
	}
	failedIn := s.repairs.frames // Format 1 does not say, so every request counts as new.
	for kind, data := range wire.Feedback(items) {
		switch {
		case kind == wire.FailedIn && len(data) >= 2:
			failedIn = s.repairs.frameOf(binary.BigEndian.Uint16(data))
		case kind < wire.ROHCFeedback:
			s.repair(kind, data, failedIn, now)
		case kind == wire.HistoryAck && s.history != nil:
			s.history.Acknowledge(data)
		case s.codec != nil:
			s.codec.Feedback(kind, data, now)
		}
	}
}

// AddGauges adds what the sender holds now, and the flows that it has evicted, to c.
func (s *Sender) AddGauges(c *tally.Counters) {
	flows := s.flows.table.Stats()
	c.Flows += uint64(flows.Len)
	c.Evictions += flows.Evicted
	c.Envelopes += uint64(s.envelopes.Len())
	if s.codec != nil {
		c.Contexts += uint64(s.codec.Contexts())
	}
}
