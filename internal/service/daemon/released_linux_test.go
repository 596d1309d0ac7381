package daemon

import (
	"context"
	"fmt"
	"io"
	"net/http/httptest"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/released"
	"github.com/hcappliance/hcappliance/internal/service/config"
)

func TestReleasedRoutes(t *testing.T) {
	d := newDaemon(Options{Log: io.Discard}, &config.Appliance{Pprof: true})
	d.appliance = &portless{}
	handler := d.handler()
	// A profile stops when its request ends, so this keeps the test from waiting for one.
	ended, cancel := context.WithCancel(t.Context())
	cancel()
	var lines []string
	for _, route := range []string{
		"GET /metrics", "HEAD /metrics", "GET /healthz", "HEAD /healthz", "GET /readyz", "HEAD /readyz",
		"GET /debug/pprof/", "GET /debug/pprof/heap", "GET /debug/pprof/symbol",
		"GET /debug/pprof/profile?seconds=1", "GET /debug/pprof/trace?seconds=0.01",
	} {
		method, target, _ := strings.Cut(route, " ")
		w := httptest.NewRecorder()
		handler.ServeHTTP(w, httptest.NewRequestWithContext(ended, method, target, nil))
		kind, _, _ := strings.Cut(w.Header().Get("Content-Type"), ";")
		lines = append(lines, fmt.Sprint(route, " ", w.Code, " ", kind))
	}
	released.Require(t, "routes.txt", lines)
}
