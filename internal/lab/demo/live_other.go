//go:build !linux

package demo

import (
	"context"
	"errors"
)

// Unavailable says why Live cannot run here.
func Unavailable() error { return errors.New("live ports need Linux") }

// Live cannot run on this system.
func Live(context.Context, Options, func(Row)) error { return Unavailable() }
