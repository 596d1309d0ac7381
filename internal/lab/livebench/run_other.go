//go:build !linux

package livebench

import (
	"context"
	"errors"
)

// Run fails on this system.
func Run(context.Context, Options, func(string)) (Report, error) {
	return Report{}, errors.New("the live benchmark needs Linux: on this system use `bench codec`")
}
