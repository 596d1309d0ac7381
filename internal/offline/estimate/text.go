package estimate

import (
	"bytes"
	"fmt"
	"io"
	"strings"
)

// WriteText writes the report, less its warnings, for a terminal.
func (r *Report) WriteText(w io.Writer) error {
	var b bytes.Buffer
	v := r.view()
	fmt.Fprintf(&b, "%s: saving %s\n\n", r.Capture, percent(r.Saving))
	for _, f := range v.Facts {
		fmt.Fprintf(&b, "  %-13s%s\n", f.Name, f.Value)
	}
	if len(r.Guesses) > 0 {
		b.WriteString("\nGUESSES ABOUT THE CAPTURE\n")
	}
	for _, g := range r.Guesses {
		fmt.Fprintf(&b, "  %s; %s turns this off\n", g.Text, g.Flag)
	}
	for _, t := range v.Tables {
		t.writeText(&b)
	}
	_, err := b.WriteTo(w)
	return err
}

func (t table) writeText(b *bytes.Buffer) {
	const leastName, cellWidth = 32, 12
	width := leastName
	for _, r := range t.Rows {
		width = max(width, len(r.Name))
	}
	line := func(name string, cells []string) {
		fmt.Fprintf(b, "%-*s", width+2, name)
		for _, cell := range cells {
			fmt.Fprintf(b, "%*s", cellWidth, " "+cell)
		}
		b.WriteByte('\n')
	}
	b.WriteByte('\n')
	line(strings.ToUpper(t.Title), t.Columns)
	for _, r := range t.Rows {
		if r.Asked {
			line("* "+r.Name, r.Cells)
		} else {
			line("  "+r.Name, r.Cells)
		}
	}
	if t.Note != "" {
		fmt.Fprintf(b, "  %s\n", t.Note)
	}
}
