package main

import (
	"context"
	"os"
	"os/signal"
	"syscall"

	"github.com/spf13/cobra"

	"github.com/hcappliance/hcappliance/internal/offline/atomicfile"
)

// reloadsOnHangUp annotates a command that has its own use for SIGHUP.
const reloadsOnHangUp = "reloads-on-hang-up"

// stopSignals returns the signals that ask a command to stop. SIGHUP is what a
// terminal sends as it closes, and it stays ignored where nohup has asked for that.
func stopSignals(cmd *cobra.Command) []os.Signal {
	signals := []os.Signal{os.Interrupt, syscall.SIGTERM}
	_, reloads := cmd.Annotations[reloadsOnHangUp]
	if !reloads && !signal.Ignored(syscall.SIGHUP) {
		signals = append(signals, syscall.SIGHUP)
	}
	return signals
}

// untilSignal returns a context that the first of the signals cancels. A second ends the process at once.
func untilSignal(signals []os.Signal) context.Context {
	ctx, cancel := context.WithCancel(context.Background())
	received := make(chan os.Signal, 2)
	signal.Notify(received, signals...)
	go func() {
		<-received
		cancel()
		<-received
		atomicfile.RemoveTemporaries()
		os.Exit(1)
	}()
	return ctx
}
