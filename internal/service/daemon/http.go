package daemon

import (
	"errors"
	"fmt"
	"log/slog"
	"net/http"
	"net/http/pprof"
	"time"

	"github.com/prometheus/client_golang/prometheus/promhttp"

	"github.com/hcappliance/hcappliance/internal/service/control"
	"github.com/hcappliance/hcappliance/internal/service/metrics"
	"github.com/hcappliance/hcappliance/internal/service/sniff"
	"github.com/hcappliance/hcappliance/internal/service/top"
	"github.com/hcappliance/hcappliance/internal/service/usage"
)

// readTimeout is how long a client has to send its request.
const readTimeout = 10 * time.Second

// serve answers on the listeners until stop is called and they are closed.
func (d *daemon) serve(l *listeners) (stop func()) {
	if l.control != nil {
		board := d.settings.Board
		go control.Serve(l.control, d.report, d.setter(), top.Command(board, d.report), sniff.Command(board, d.report), usage.Command(d.ledger, d.report))
	}
	server := &http.Server{
		Handler: d.handler(), ErrorLog: slog.NewLogLogger(d.log.Handler(), slog.LevelWarn), ConnState: new(clients).note,
		ReadTimeout: readTimeout, WriteTimeout: 30 * time.Second, IdleTimeout: 2 * time.Minute, MaxHeaderBytes: 16 << 10,
	}
	if l.metrics != nil {
		go func() {
			if err := server.Serve(l.metrics); !errors.Is(err, http.ErrServerClosed) {
				d.log.Error("metrics are no longer served", "error", err)
			}
		}()
	}
	return func() { server.Close() }
}

func (d *daemon) handler() http.Handler {
	mux := http.NewServeMux()
	mux.Handle("GET /metrics", promhttp.HandlerFor(metrics.NewRegistry(d.report), promhttp.HandlerOpts{ErrorHandling: promhttp.ContinueOnError}))
	mux.HandleFunc("GET /healthz", func(w http.ResponseWriter, _ *http.Request) {
		answer(w, d.appliance.Status().Healthy, "a shard is not making progress")
	})
	mux.HandleFunc("GET /readyz", func(w http.ResponseWriter, _ *http.Request) {
		s := d.appliance.Status()
		answer(w, s.Serving && s.Healthy && !d.stopping.Load(), "the shards are not serving the ports")
	})
	if d.settings.Pprof {
		mux.HandleFunc("/debug/pprof/", pprof.Index)
		mux.HandleFunc("/debug/pprof/profile", pprof.Profile)
		mux.HandleFunc("/debug/pprof/symbol", pprof.Symbol)
		mux.HandleFunc("/debug/pprof/trace", pprof.Trace)
	}
	return mux
}

func answer(w http.ResponseWriter, ok bool, otherwise string) {
	if !ok {
		http.Error(w, otherwise, http.StatusServiceUnavailable)
		return
	}
	fmt.Fprintln(w, "ok")
}
