package artefact

import (
	"fmt"

	"github.com/hcappliance/hcappliance/internal/offline/capture"
)

// Options turns guesses off. The zero value makes them all.
type Options struct {
	KeepMirrorHeaders, KeepFCS, KeepZeroLengths, KeepDuplicates bool
}

// The flags that set the Options.
const (
	FlagKeepMirrorHeaders = "keep-mirror-headers"
	FlagKeepFCS           = "keep-fcs"
	FlagKeepZeroLengths   = "keep-zero-lengths"
	FlagKeepDuplicates    = "keep-duplicates"
)

// Guess is one way in which frames were changed or dropped.
type Guess struct {
	Name   string `json:"name"`
	Frames uint64 `json:"frames"`
	Text   string `json:"text"`
	Flag   string `json:"flag"` // turns it off
}

// A step passes frames on to the next. It keeps no record's data past the call.
type step interface {
	add(record capture.Record)
	// flush passes on the frames that are still held.
	flush()
	report(r *findings)
}

type findings struct {
	guesses  []Guess
	warnings []string
}

// guess notes a guess that touched any frames. The format takes their number first.
func (f *findings) guess(name, flag string, frames uint64, format string, args ...any) {
	if frames > 0 {
		text := fmt.Sprintf(format, append([]any{frames}, args...)...)
		f.guesses = append(f.guesses, Guess{name, frames, text, "--" + flag})
	}
}

// Filter takes the Ethernet frames of one capture, in order.
type Filter struct {
	first func(capture.Record)
	steps []step // in the order in which frames meet them
	marks capture.Marks
}

// New returns a Filter that gives visit the frames that remain. Their data is valid only during the call.
func New(options Options, visit func(capture.Record)) *Filter {
	f := &Filter{}
	f.first = func(record capture.Record) {
		f.marks.Add(&record)
		visit(record)
	}
	if !options.KeepDuplicates {
		f.prepend(newDuplicates(f.first))
	}
	if !options.KeepZeroLengths {
		f.prepend(&zeroLengths{next: f.first})
	}
	if !options.KeepFCS {
		f.prepend(&checkSequences{next: f.first})
	}
	if !options.KeepMirrorHeaders {
		f.prepend(newFeed(f.first))
	}
	return f
}

func (f *Filter) prepend(s step) {
	f.steps = append([]step{s}, f.steps...)
	f.first = s.add
}

// Add takes the next frame. It neither keeps nor changes its data.
func (f *Filter) Add(record capture.Record) { f.first(record) }

// Finish visits the last frames. It returns the guesses that were made, and warnings about the frames that remain.
func (f *Filter) Finish() (guesses []Guess, warnings []string) {
	found := findings{guesses: []Guess{}}
	for _, s := range f.steps {
		s.flush()
		s.report(&found)
	}
	return found.guesses, append(found.warnings, f.marks.Warnings()...)
}
