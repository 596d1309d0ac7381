package schc

import (
	"fmt"
	"math"
	"runtime"
	"strings"
	"testing"
)

func repeated(item string, n int) string { return strings.Repeat(item+",", n-1) + item }

func changedSample(old, replacement string) string {
	return strings.Replace(openSCHCSample, old, replacement, 1)
}

func TestRefusalsAreShortAndCheap(t *testing.T) {
	const size = 1 << 20
	long := strings.Repeat("9", size)
	for name, c := range map[string]struct{ file, want string }{
		"a list of numbers": {"[" + repeated("0", size/2) + "]", "the limit is 65536 items"},
		"a list of lists":   {"[" + repeated("["+repeated("0", 1000)+"]", 500) + "]", "expected an object"},
		"too many rules":    {"[" + repeated("{"+strings.Repeat(" ", 256)+"}", MaxRules+1) + "]", "the limit is 4096"},
		"too many members":  {"{" + repeated(`"a":0`, size/6) + "}", "the limit is 1024 members"},
		"deep nesting":      {strings.Repeat("[", size), "the limit is 10000"},
		"a long mapping":    {changedSample(`"TV": 17`, `"TV": [`+repeated("0", size/2)+"]"), "line 6: a list is too long"},
		"a long number":     {changedSample(`"TV": 17`, `"TV": `+long), "expected a whole number"},
		"a long address":    {changedSample(`"::1"`, `"::`+long+`"`), "not an IPv6 address"},
		"a long name":       {changedSample(`IPV6.NXT`, long), "is not one of"},
		"a long member":     {changedSample(`"DI"`, `"`+long+`"`), "unknown member"},
		"a long operator":   {changedSample(`"equal"`, `"`+long+`"`), "is not one of"},
		"a long value":      {strings.Replace(yangSample(), "Bg==", long, 1), "longer than any field"},
		"control codes":     {changedSample(`IPV6.NXT`, strings.Repeat(`\n\u001b`, size/8)), `field \x1b\n`},
	} {
		var before, after runtime.MemStats
		data := []byte(c.file)
		runtime.ReadMemStats(&before)
		_, err := ParseRules(data)
		runtime.ReadMemStats(&after)
		if err == nil || !strings.Contains(err.Error(), c.want) || len(err.Error()) > 240 || strings.ContainsAny(err.Error(), "\n\x1b") {
			t.Errorf("%s: got %.300v, want %q", name, err, c.want)
		}
		if used := after.TotalAlloc - before.TotalAlloc; used > 4*size {
			t.Errorf("%s: took %d bytes", name, used)
		}
	}
}

func TestFilesAtTheLimitsOpen(t *testing.T) {
	for name, file := range map[string]string{
		"the longest mapping": changedSample(`"TV": 1000, "MO": "equal", "CDA": "not-sent"`,
			`"TV": [`+repeated("1", maxItems)+`], "MO": "match-mapping", "CDA": "mapping-sent"`),
		"a long remark": changedSample(`"the rest"`, "["+repeated("0", 2*maxItems)+",{"+repeated(`"a":0`, 2*maxMembers)+"}]"),
		"a deep remark": changedSample(`"the rest"`, strings.Repeat("[", maxNesting-2)+strings.Repeat("]", maxNesting-2)),
		"many remarks":  changedSample(`"Comment": "the rest"`, repeated(`"_": "\"]},"`, 2*maxMembers)),
	} {
		if rules, err := ParseRules([]byte(file)); err != nil || len(rules.Rules()) != 3 {
			t.Errorf("%s: %v", name, err)
		}
	}
}

func TestNumberListShortcutEqualsTheGeneralPath(t *testing.T) {
	r := seeded(18)
	for range 500 {
		items := make([]string, 1+r.IntN(4))
		for i := range items {
			items[i] = pick(r, "", " ", "\n\t") + pick(r, "0", "7", fmt.Sprint(r.Uint64()>>r.IntN(64)), "18446744073709551616", "-1", "1e2", `"1"`) + pick(r, "", " ")
		}
		list := jsonList("[" + strings.Join(items, ",") + "]")
		numbers, _ := list.numbers()
		for i, got := range numbers {
			if want, err := wholeNumber(list.items()[i], 0, math.MaxUint64); err != nil || got != want || len(numbers) != len(items) {
				t.Fatalf("%s gave %v", list, numbers)
			}
		}
	}
}
