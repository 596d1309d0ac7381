package schc

import (
	"fmt"
	"slices"
	"strings"
	"unicode"
)

// A name is how one value is spelt: as an RFC 9363 identity without its prefix,
// and in openschc's files, where "|" separates alternatives and neither case, "-" nor "_" matters.
type name struct{ yang, openschc string }

// usual returns the first of openschc's spellings.
func (n name) usual() string {
	first, _, _ := strings.Cut(n.openschc, "|")
	return first
}

// names holds the spellings of an enumeration, indexed by value.
type names[T ~uint8] struct {
	prefix string
	list   []name
}

var (
	directionNames = names[Direction]{"di-", []name{
		Bidirectional: {"bidirectional", "BI|BIDIRECTIONAL"},
		Up:            {"up", "UP"},
		Down:          {"down", "DW|DOWN"},
	}}
	fieldNames = names[FieldID]{"fid-", []name{
		IPv6Version:       {"ipv6-version", "IPV6.VER|IPV6.VERSION"},
		IPv6TrafficClass:  {"ipv6-trafficclass", "IPV6.TC|IPV6.TRAFFICCLASS"},
		IPv6DS:            {"ipv6-trafficclass-ds", ""},
		IPv6ECN:           {"ipv6-trafficclass-ecn", ""},
		IPv6FlowLabel:     {"ipv6-flowlabel", "IPV6.FL|IPV6.FLOWLABEL"},
		IPv6PayloadLength: {"ipv6-payload-length", "IPV6.LEN|IPV6.LENGTH|IPV6.PAYLOADLENGTH"},
		IPv6NextHeader:    {"ipv6-nextheader", "IPV6.NXT|IPV6.NEXTHEADER"},
		IPv6HopLimit:      {"ipv6-hoplimit", "IPV6.HOP_LMT|IPV6.HOPLIMIT"},
		IPv6DevPrefix:     {"ipv6-devprefix", "IPV6.DEV_PREFIX"},
		IPv6DevIID:        {"ipv6-deviid", "IPV6.DEV_IID"},
		IPv6AppPrefix:     {"ipv6-appprefix", "IPV6.APP_PREFIX"},
		IPv6AppIID:        {"ipv6-appiid", "IPV6.APP_IID"},
		UDPDevPort:        {"udp-dev-port", "UDP.DEV_PORT"},
		UDPAppPort:        {"udp-app-port", "UDP.APP_PORT"},
		UDPLength:         {"udp-length", "UDP.LEN|UDP.LENGTH"},
		UDPChecksum:       {"udp-checksum", "UDP.CKSUM|UDP.CHECKSUM"},
		CoAPVersion:       {"coap-version", "COAP.VER|COAP.VERSION"},
		CoAPType:          {"coap-type", "COAP.TYPE"},
		CoAPTokenLength:   {"coap-tkl", "COAP.TKL|COAP.TOKENLENGTH"},
		CoAPCode:          {"coap-code", "COAP.CODE"},
		CoAPCodeClass:     {"coap-code-class", "COAP.CODE_CLASS"},
		CoAPCodeDetail:    {"coap-code-detail", "COAP.CODE_DETAIL"},
		CoAPMessageID:     {"coap-mid", "COAP.MID|COAP.MESSAGEID"},
		CoAPToken:         {"coap-token", "COAP.TOKEN"},
		CoAPIfMatch:       {"coap-option-if-match", "COAP.If-Match"},
		CoAPURIHost:       {"coap-option-uri-host", "COAP.Uri-Host"},
		CoAPETag:          {"coap-option-etag", "COAP.ETag"},
		CoAPIfNoneMatch:   {"coap-option-if-none-match", "COAP.If-None-Match"},
		CoAPObserve:       {"coap-option-observe", "COAP.Observe"},
		CoAPURIPort:       {"coap-option-uri-port", "COAP.Uri-Port"},
		CoAPLocationPath:  {"coap-option-location-path", "COAP.Location-Path"},
		OSCOREFlags:       {"coap-option-oscore-flags", "COAP.OSCORE-flags"},
		OSCOREPIV:         {"coap-option-oscore-piv", "COAP.OSCORE-piv"},
		OSCOREKIDContext:  {"coap-option-oscore-kidctx", "COAP.OSCORE-kidctx"},
		OSCOREKID:         {"coap-option-oscore-kid", "COAP.OSCORE-kid"},
		CoAPURIPath:       {"coap-option-uri-path", "COAP.Uri-Path"},
		CoAPContentFormat: {"coap-option-content-format", "COAP.Content-Format"},
		CoAPMaxAge:        {"coap-option-max-age", "COAP.Max-Age"},
		CoAPURIQuery:      {"coap-option-uri-query", "COAP.Uri-Query"},
		CoAPAccept:        {"coap-option-accept", "COAP.Accept"},
		CoAPLocationQuery: {"coap-option-location-query", "COAP.Location-Query"},
		CoAPBlock2:        {"coap-option-block2", "COAP.Block2"},
		CoAPBlock1:        {"coap-option-block1", "COAP.Block1"},
		CoAPSize2:         {"coap-option-size2", "COAP.Size2"},
		CoAPProxyURI:      {"coap-option-proxy-uri", "COAP.Proxy-Uri"},
		CoAPProxyScheme:   {"coap-option-proxy-scheme", "COAP.Proxy-Scheme"},
		CoAPSize1:         {"coap-option-size1", "COAP.Size1"},
		CoAPNoResponse:    {"coap-option-no-response", "COAP.No-Response"},
	}}
	operatorNames = names[Operator]{"mo-", []name{
		Equal:        {"equal", "equal"},
		Ignore:       {"ignore", "ignore"},
		MSB:          {"msb", "MSB"},
		MatchMapping: {"match-mapping", "match-mapping"},
	}}
	actionNames = names[Action]{"cda-", []name{
		NotSent:     {"not-sent", "not-sent"},
		ValueSent:   {"value-sent", "value-sent"},
		MappingSent: {"mapping-sent", "mapping-sent"},
		LSB:         {"lsb", "LSB"},
		Compute:     {"compute", "compute-length|compute-checksum|compute|comp-length|comp-chk"},
		DevIID:      {"deviid", "DEVIID"},
		AppIID:      {"appiid", "APPIID"},
	}}
	natureNames = names[Nature]{"nature-", []name{
		Compression:   {"compression", "Compression"},
		NoCompression: {"no-compression", "NoCompression"},
		Fragmentation: {"fragmentation", "Fragmentation"},
	}}
	modeNames = names[Mode]{"fragmentation-mode-", []name{
		NoACK:      {"no-ack", "NoAck"},
		ACKAlways:  {"ack-always", "AckAlways"},
		ACKOnError: {"ack-on-error", "AckOnError"},
	}}
	all1Names = names[All1Data]{"all-1-data-", []name{
		All1SenderChoice: {"sender-choice", ""},
		All1Yes:          {"yes", ""},
		All1No:           {"no", ""},
	}}
	behaviorNames = names[ACKBehavior]{"ack-behavior-", []name{
		AfterAll1: {"after-all-1", "afterAll1"},
		AfterAll0: {"after-all-0", "afterAll0"},
		ByLayer2:  {"by-layer2", ""},
	}}
)

// module qualifies the names of RFC 9363 in JSON (RFC 7951 section 6.8).
const module = "ietf-schc:"

func (n names[T]) has(v T) bool { return int(v) < len(n.list) }

func (n names[T]) plain(v T) string {
	if !n.has(v) {
		return fmt.Sprint(uint8(v))
	}
	return n.list[v].yang
}

func (n names[T]) identity(v T) string { return module + n.prefix + n.plain(v) }

func (n names[T]) fromYANG(s string) (T, error) {
	plain, hasPrefix := strings.CutPrefix(strings.TrimPrefix(s, module), n.prefix)
	if v := slices.IndexFunc(n.list, func(n name) bool { return n.yang == plain }); hasPrefix && v >= 0 {
		return T(v), nil
	}
	var known []string
	for _, name := range n.list {
		known = append(known, n.prefix+name.yang)
	}
	return 0, notOneOf(s, known)
}

func (n names[T]) fromOpenSCHC(s string) (T, error) {
	const longestName = 64
	for v, name := range n.list {
		for spelling := range strings.SplitSeq(name.openschc, "|") {
			if spelling != "" && len(s) <= longestName && sameSpelling(s, spelling) {
				return T(v), nil
			}
		}
	}
	var known []string
	for _, name := range n.list {
		if name.openschc != "" {
			known = append(known, name.usual())
		}
	}
	return 0, notOneOf(s, known)
}

func sameSpelling(a, b string) bool {
	i, j := 0, 0
	for {
		switch {
		case i < len(a) && (a[i] == '-' || a[i] == '_'):
			i++
		case j < len(b) && (b[j] == '-' || b[j] == '_'):
			j++
		case i == len(a) || j == len(b):
			return i == len(a) && j == len(b)
		case unicode.ToUpper(rune(a[i])) != unicode.ToUpper(rune(b[j])):
			return false
		default:
			i++
			j++
		}
	}
}

// notOneOf lists the choices. Of a long list it gives the few that begin most like s.
func notOneOf(s string, known []string) error {
	const longestList, examples = 8, 3
	if len(known) <= longestList {
		return fmt.Errorf("%s is not one of %s", describe(s), strings.Join(known, ", "))
	}
	text := strings.TrimPrefix(s, module)
	common := func(name string) (n int) {
		for n < len(name) && hasAnyPrefix(text, name[:n+1]) {
			n++
		}
		return n
	}
	slices.SortStableFunc(known, func(a, b string) int { return common(b) - common(a) })
	return fmt.Errorf("%s is not one of the known names, such as %s", describe(s), strings.Join(known[:examples], ", "))
}
