package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"net"
	"os"
	"syscall"
	"time"

	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

const (
	timeout   = 3 * time.Second
	maxReport = 16 << 20
	// acceptPause keeps a lasting error, such as a want of descriptors, from using a core.
	acceptPause = 100 * time.Millisecond
)

// Serve answers connections until the listener is closed. Streams that are under way then end.
func Serve(listener net.Listener, report func() *metrics.Report, commands ...Command) {
	ctx, cancel := context.WithCancel(context.Background())
	defer cancel()
	for {
		conn, err := listener.Accept()
		if errors.Is(err, net.ErrClosed) {
			return
		} else if err != nil {
			time.Sleep(acceptPause)
			continue
		}
		// A client that has gone is the only cause of an error here, and there is nobody left to tell.
		_ = conn.SetDeadline(time.Now().Add(timeout))
		_ = json.NewEncoder(conn).Encode(report())
		go serveRequest(ctx, conn, commands)
	}
}

// ErrNoAppliance is wrapped by the error for a socket at which nothing listens.
var ErrNoAppliance = errors.New("no appliance is listening")

func dial(ctx context.Context, path string) (net.Conn, error) {
	conn, err := (&net.Dialer{Timeout: timeout}).DialContext(ctx, "unix", path)
	switch {
	case errors.Is(err, fs.ErrNotExist), errors.Is(err, syscall.ECONNREFUSED):
		return nil, fmt.Errorf("%w at %s: start one, or give its --control-socket", ErrNoAppliance, path)
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%s is for its owner only: run this as root, or as the appliance's user", path)
	}
	return conn, err
}

// Read asks the appliance at a socket what it is doing.
func Read(ctx context.Context, path string) (*metrics.Report, error) {
	conn, err := dial(ctx, path)
	if err != nil {
		return nil, err
	}
	defer conn.Close()
	if err := conn.SetDeadline(time.Now().Add(timeout)); err != nil {
		return nil, err
	}
	var report metrics.Report
	if err := json.NewDecoder(io.LimitReader(conn, maxReport)).Decode(&report); err != nil {
		return nil, explain(path, err)
	}
	return &report, nil
}

// explain words an error in reading from an appliance.
func explain(path string, err error) error {
	if errors.Is(err, os.ErrDeadlineExceeded) {
		return fmt.Errorf("the appliance at %s gave no answer in %v: it is stopped or hung, so restart it", path, timeout)
	}
	return fmt.Errorf("%s gave no report (%w): check that it is an appliance's control socket", path, err)
}
