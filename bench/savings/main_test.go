package main

import (
	"regexp"
	"strings"
	"testing"

	"github.com/hcappliance/hcappliance/bench/workload"
)

func TestTableHasAColumnForEachSetting(t *testing.T) {
	var table strings.Builder
	if err := printTable(&table, []traffic{generated("calls", workload.Voice, 100, 3000, 0)}); err != nil {
		t.Fatal(err)
	}
	want := regexp.MustCompile(`^\| Traffic (\| .*?){4}\|\n\|---\|(--:\|){4}\n\| calls (\| [4-7]\d\.\d% ){4}\|\n$`)
	if !want.MatchString(table.String()) {
		t.Errorf("the table is\n%s", &table)
	}
}
