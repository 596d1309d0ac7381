package config

import (
	"errors"
	"fmt"
	"math"
	"net"
	"net/netip"
	"regexp"
	"strconv"
	"strings"
	"time"
	"unicode"

	"github.com/hcappliance/hcappliance/dataplane"
	"github.com/hcappliance/hcappliance/dataplane/link"
	"github.com/hcappliance/hcappliance/lowpan"
)

// off turns a listener off.
const off = "off"

func parseText(text string) (string, error) { return text, nil }

func parseBool(text string) (bool, error) {
	switch strings.ToLower(text) {
	case "true", "yes", "on", "1":
		return true, nil
	case "false", "no", "off", "0":
		return false, nil
	}
	return false, fmt.Errorf("%swrite true or false", didYouMean(text, []string{"true", "false"}))
}

func parseNumber(text string, low, high int) (int, error) {
	n, err := strconv.Atoi(text)
	if err != nil || n < low || n > high {
		return 0, fmt.Errorf("write a whole number from %d to %d", low, high)
	}
	return n, nil
}

func duration(low, high time.Duration) parser[time.Duration] {
	return func(text string) (time.Duration, error) {
		d, err := time.ParseDuration(strings.Replace(strings.ToLower(text), " ", "", 1))
		if err != nil || d < low || d > high {
			return 0, fmt.Errorf("write a time from %v to %v with its unit (us, ms, s or m), such as 20ms", low, high)
		}
		return d, nil
	}
}

func hex(etherType uint16) string { return fmt.Sprintf("%#04x", etherType) }

// parseEtherType insists on 0x, since 8847 could be meant either way.
func parseEtherType(text string) (uint16, error) {
	digits, marked := strings.CutPrefix(strings.ToLower(text), "0x")
	n, err := strconv.ParseUint(digits, 16, 16)
	if err != nil || !marked {
		return 0, errors.New("write 0x and four hexadecimal digits, such as 0x88b5")
	}
	c := link.DefaultConfig()
	c.EtherType = uint16(n)
	return c.EtherType, c.Check()
}

// Bits may be spelt out or be a small b. A capital B is bytes, and is refused.
var rateSyntax = regexp.MustCompile(`^(\d+(?:\.\d+)?) ?([kKmMgG]?)(?:(?i:bits?)(?:/s)?|b|bps|b/s)?$`)

// ParseRate reads bits a second, as wan-rate has them.
func ParseRate(text string) (int64, error) {
	const most = 1e12
	parts := rateSyntax.FindStringSubmatch(text)
	if parts == nil {
		return 0, errors.New("write bits a second, such as 64k, 1.5M, 10Mbit/s or 2048000")
	}
	number, err := strconv.ParseFloat(parts[1], 64)
	rate := math.Round(number * map[string]float64{"": 1, "k": 1e3, "m": 1e6, "g": 1e9}[strings.ToLower(parts[2])])
	if err != nil || number != 0 && rate < dataplane.MinRate || rate > most {
		return 0, fmt.Errorf("write a rate from %dk to 1000G bits a second, or 0 for no pacing", dataplane.MinRate/1000)
	}
	return int64(rate), nil
}

func parseInterface(text string) (string, error) {
	if text == "" || strings.ContainsFunc(text, func(r rune) bool { return r == '/' || unicode.IsSpace(r) }) {
		return "", errors.New("write the name of one interface, as `ip link` lists it")
	}
	return text, nil
}

func parseListenAddr(text string) (string, error) {
	if text == "" || strings.EqualFold(text, off) {
		return "", nil
	}
	_, port, err := net.SplitHostPort(text)
	if err == nil {
		_, err = parseNumber(port, 0, math.MaxUint16)
	}
	if err != nil {
		return "", fmt.Errorf("write an address and a port, such as %s or [::1]:9758, or off", DefaultMetricsAddr)
	}
	return text, nil
}

func parseSocketPath(text string) (string, error) {
	const longest = 107 // sun_path, less its NUL
	switch {
	case strings.EqualFold(text, off):
		return "", nil
	case strings.HasPrefix(text, "@"):
		return "", errors.New("an abstract socket is open to every user: write the path of a file")
	case len(text) > longest:
		return "", fmt.Errorf("the path of a socket has at most %d bytes: choose a shorter one", longest)
	}
	return text, nil
}

type lowpanContext struct {
	number int
	prefix netip.Prefix
}

func parseContext(text string) (c lowpanContext, err error) {
	c.number, c.prefix, err = lowpan.ParseContext(text)
	return c, err
}
