package control

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"net"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

func listen(t *testing.T) (net.Listener, string) {
	t.Helper()
	path := socketPath(t)
	listener, err := Listen(path)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { listener.Close() })
	return listener, path
}

func serveGreetings(t *testing.T) string {
	t.Helper()
	listener, path := listen(t)
	greet := NewCommand("greet", func(name string) (Stream, error) {
		if name == "" {
			return nil, errors.New("give a name")
		}
		return func(ctx context.Context, w io.Writer) {
			fmt.Fprint(w, "hello ", name)
			<-ctx.Done()
			fmt.Fprint(w, ", goodbye")
		}, nil
	})
	go Serve(listener, func() *metrics.Report { return &metrics.Report{Workers: 3} }, greet)
	return path
}

func TestAStreamRunsUntilItIsStoppedAndHoldsUpNoReport(t *testing.T) {
	path := serveGreetings(t)
	reply, err := Call(t.Context(), path, "greet", "world")
	if err != nil {
		t.Fatal(err)
	}
	defer reply.Close()
	wantWorkers(t, path, 3)
	reply.Stop()
	if text, err := io.ReadAll(reply); string(text) != "hello world, goodbye" || err != nil {
		t.Errorf("got %q, %v", text, err)
	}
}

func TestABadRequestIsRefusedWithItsReason(t *testing.T) {
	path := serveGreetings(t)
	for _, c := range []struct {
		command   string
		arguments any
		want      string
	}{{"greet", "", "give a name"}, {"greet", 7, "cannot read the request"}, {"wave", "", `no command "wave"`}} {
		if _, err := Call(t.Context(), path, c.command, c.arguments); err == nil || !strings.Contains(err.Error(), c.want) {
			t.Errorf("%s %v: got %v", c.command, c.arguments, err)
		}
	}
}

func TestAClientThatAsksNothingGetsTheReportAndTheEnd(t *testing.T) {
	conn, err := net.Dial("unix", serveGreetings(t))
	if err != nil {
		t.Fatal(err)
	}
	defer conn.Close()
	var report metrics.Report
	text, err := io.ReadAll(conn)
	if err := errors.Join(err, json.Unmarshal(text, &report)); err != nil || report.Workers != 3 {
		t.Errorf("got %q, %v", text, err)
	}
}

func TestAnApplianceThatTakesNoRequestsIsToBeRestarted(t *testing.T) {
	listener, path := listen(t)
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			fmt.Fprintln(conn, "{}")
			conn.Close()
		}
	}()
	if _, err := Call(t.Context(), path, "greet", "world"); err == nil || !strings.Contains(err.Error(), "restart it") {
		t.Errorf("got %v", err)
	}
}
