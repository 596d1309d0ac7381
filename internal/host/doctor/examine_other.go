//go:build !linux

package doctor

import (
	"context"
	"runtime"
)

// ExamineRouted finds the same as Examine.
func ExamineRouted(_ context.Context, lan string, _ Routed, limits Limits) []Finding {
	return Examine(lan, "", limits)
}

// Examine finds that this system cannot run an appliance.
func Examine(_, _ string, _ Limits) []Finding {
	return []Finding{{Blocker, "kernel", "the live appliance needs Linux, and this is " + runtime.GOOS, "use a Linux box; estimate, compress and decompress work here"}}
}
