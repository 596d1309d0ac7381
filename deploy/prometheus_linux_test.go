package deploy

import (
	"encoding/json"
	"net/url"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func promtool(t *testing.T, input string, args ...string) {
	t.Helper()
	cmd := exec.Command(testenv.Tool(t, "promtool"), args...)
	cmd.Stdin = strings.NewReader(input)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Errorf("promtool %q: %v: %s", args, err, out)
	}
}

func TestAlerts(t *testing.T) {
	t.Parallel()
	tests := read(t, "prometheus/alerts_test.yml")
	for _, alert := range regexp.MustCompile(`alert: (\w+)`).FindAllStringSubmatch(read(t, "prometheus/alerts.yml"), -1) {
		if !strings.Contains(tests, "alertname: "+alert[1]+"\n") {
			t.Errorf("%s lacks a test", alert[1])
		}
	}
	promtool(t, "", "check", "config", "prometheus/prometheus.yml")
	promtool(t, "", "test", "rules", "prometheus/alerts_test.yml")
}

// liveQueries returns the dashboard's queries as Grafana would send them, and every selector in an alert.
func liveQueries(t *testing.T) (queries []string) {
	var dashboard struct {
		Panels []struct {
			Title   string
			Targets []struct{ Expr string }
		}
	}
	must(t, json.Unmarshal([]byte(read(t, "grafana/hcappliance.json")), &dashboard))
	variables := strings.NewReplacer("$instance", "127.0.0.1:9758", "$peer", ".*", "$__rate_interval", "1m")
	for _, panel := range dashboard.Panels {
		if len(panel.Targets) == 0 {
			t.Errorf("the panel %q has no query", panel.Title)
		}
		for _, target := range panel.Targets {
			queries = append(queries, variables.Replace(target.Expr))
		}
	}
	return append(queries, regexp.MustCompile(`(hcappliance_\w+|\bup\b)(\{[^{}]*\})|hcappliance_\w+`).FindAllString(read(t, "prometheus/alerts.yml"), -1)...)
}

func TestPrometheusScrapesALiveApplianceAndAnswersTheDashboard(t *testing.T) {
	prometheus := testenv.Tool(t, "prometheus")
	bed := newBed(t)
	b, _ := startPair(t, bed)
	// Frames wait, and so have a queue delay to show, only when there is a rate.
	if out, err := b.run(b.command(t, "set", "wan-rate", "100M")); err != nil {
		t.Fatalf("%v: %s", err, out)
	}
	call(t, bed)

	dir := t.TempDir()
	write(t, filepath.Join(dir, "alerts.yml"), read(t, "prometheus/alerts.yml"))
	often := strings.Replace(read(t, "prometheus/prometheus.yml"), "scrape_interval: 15s", "scrape_interval: 1s", 1)
	start(t, b.Namespace, prometheus, "--config.file", write(t, filepath.Join(dir, "prometheus.yml"), often),
		"--storage.tsdb.path", filepath.Join(dir, "data"), "--web.listen-address", "127.0.0.1:9090")

	page, err := b.get("http://127.0.0.1:9758/metrics")
	must(t, err)
	promtool(t, page, "check", "metrics")

	query := func(q string) (values []string) {
		var answer struct {
			Data struct{ Result []struct{ Value [2]any } }
		}
		if body, err := b.get("http://127.0.0.1:9090/api/v1/query?query=" + url.QueryEscape(q)); err == nil {
			must(t, json.Unmarshal([]byte(body), &answer))
		}
		for _, series := range answer.Data.Result {
			values = append(values, series.Value[1].(string))
		}
		return values
	}
	for _, q := range liveQueries(t) {
		eventually(t, "data from "+q, func() bool {
			values := query(q)
			if strings.HasPrefix(q, "histogram_quantile") { // A class that has had no frames has no quantile.
				values = slices.DeleteFunc(values, func(v string) bool { return v == "NaN" })
			}
			return len(values) > 0 && !slices.Contains(values, "NaN")
		})
	}
}
