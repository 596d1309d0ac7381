package daemon

import (
	"context"
	"errors"
	"fmt"
	"net"
	"syscall"

	"github.com/hcappliance/hcappliance/internal/service/config"
	"github.com/hcappliance/hcappliance/internal/service/control"
)

// listeners are nil where they are off.
type listeners struct {
	metrics, control net.Listener
	warnings         []string
}

func listen(settings *config.Appliance) (*listeners, error) {
	l := &listeners{}
	if err := l.listenMetrics(settings.MetricsAddr); err != nil {
		return nil, err
	}
	if err := l.listenControl(settings.ControlSocket, settings.ControlSocket == config.DefaultControlSocket); err != nil {
		l.close()
		return nil, err
	}
	return l, nil
}

// listenMetrics does not insist that the address is there yet: a management
// port that is slow to come up must not keep the link from being served.
func (l *listeners) listenMetrics(addr string) (err error) {
	if addr == "" {
		return nil
	}
	if l.metrics, err = net.Listen("tcp", addr); errors.Is(err, syscall.EADDRNOTAVAIL) {
		l.warnings = append(l.warnings, fmt.Sprintf("no interface has the address of %s, so metrics cannot be read until one does", addr))
		l.metrics, err = (&net.ListenConfig{Control: bindFreely}).Listen(context.Background(), "tcp", addr)
	}
	switch {
	case errors.Is(err, syscall.EADDRINUSE):
		return fmt.Errorf("the metrics address %s is in use: stop what has it, or give another --metrics-addr, or off", addr)
	case err != nil:
		return fmt.Errorf("cannot serve metrics (%w): give another --metrics-addr, or off", err)
	}
	return nil
}

// listenControl does without the default socket, which a second appliance on the box finds taken.
func (l *listeners) listenControl(path string, isDefault bool) (err error) {
	if path == "" {
		return nil
	}
	if l.control, err = control.Listen(path); err == nil {
		return nil
	}
	err = fmt.Errorf("no control socket (%w): give another --control-socket", err)
	if !isDefault {
		return err
	}
	l.warnings = append(l.warnings, err.Error()+", or `status` cannot read this appliance")
	return nil
}

func (l *listeners) metricsAddr() string { return describe(l.metrics) }
func (l *listeners) controlPath() string { return describe(l.control) }

func describe(listener net.Listener) string {
	if listener == nil {
		return "off"
	}
	return listener.Addr().String()
}

func (l *listeners) close() {
	for _, listener := range []net.Listener{l.metrics, l.control} {
		if listener != nil {
			listener.Close()
		}
	}
}
