package estimate

import (
	"encoding/json"
	"os"
	"path/filepath"
	"regexp"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/bench/workload"
	"github.com/hcappliance/hcappliance/internal/lab/testenv"
)

func TestNumbersInWords(t *testing.T) {
	for _, tc := range [][2]string{
		{count(1_002_030), "1,002,030"}, {volume(999), "999 B"}, {volume(999_600), "1 MB"}, {volume(23_449_000), "23.4 MB"},
		{rate(3900), "31.2 kbit/s"}, {millis(0.25), "0.25 ms"}, {percent(-0.0001), "0.0%"}, {percent(-0.062), "-6.2%"}, {seconds(3725.4), "1h2m5s"},
	} {
		if tc[0] != tc[1] {
			t.Errorf("got %s, want %s", tc[0], tc[1])
		}
	}
}

func TestEveryFormOfTheReportIsWhole(t *testing.T) {
	options := defaults()
	options.Compare = true
	unsound := regexp.MustCompile(`NaN|Inf\b|%!|null|ZgotmplZ|<script|https?:|src=|href=|url\(|@import`)
	for _, frames := range []int{0, 1, 3000} {
		r := run(options, frames, generate(workload.Voice, 30))
		var text, page strings.Builder
		if err := r.WriteText(&text); err != nil {
			t.Fatal(err)
		}
		if err := r.WriteHTML(&page); err != nil {
			t.Fatal(err)
		}
		if found := unsound.FindString(text.String() + page.String() + string(must(json.Marshal(r)))); found != "" {
			t.Errorf("%d frames: the report has %q", frames, found)
		}
		if frames < 3000 {
			continue
		}
		for _, want := range []string{percent(r.Saving), "3,000 frames", r.Kinds[0].Name, "198.18.0.", "lowpan", "20 ms", "first packets of a flow"} {
			if !strings.Contains(text.String(), want) || !strings.Contains(page.String(), want) {
				t.Errorf("no %q in the text or on the page", want)
			}
		}
		if !strings.Contains(page.String(), "<polygon") {
			t.Error("the page has no chart")
		}
	}
}

func TestChartIsToScale(t *testing.T) {
	c := Timeline{StepSeconds: 1, LANBytes: []uint64{1000, 500, 7}, WANBytes: []uint64{250, 0, 7}}.chart()
	// The peak is 8 kbit/s, so the axis runs to 10 kbit/s.
	if top := c.Rates[len(c.Rates)-1]; top != (tick{0, "10 kbit/s"}) || c.LAN != "0,170 0.0,34.0 450.0,34.0 450.0,102.0 900.0,102.0 900,170" {
		t.Errorf("%+v", c)
	}
}

func TestManualNamesEveryJSONKey(t *testing.T) {
	manual := string(must(os.ReadFile(filepath.Join(testenv.ModuleRoot(t), "docs", "estimate.md"))))
	report := must(json.Marshal(run(defaults(), 100, generate(workload.Voice, 5))))
	for _, key := range regexp.MustCompile(`"(\w+)":`).FindAllSubmatch(report, -1) {
		if !strings.Contains(manual, "`"+string(key[1])+"`") {
			t.Errorf("docs/estimate.md does not name %s", key[1])
		}
	}
}
