package config

import (
	"fmt"
	"strings"
)

// longestWord bounds the work of a comparison. No name is nearly as long.
const longestWord = 64

// didYouMean suggests the name that text is a slip for, if there is one. A space ends the suggestion.
func didYouMean(text string, names []string) string {
	name, slips := nearest(text, names)
	if 2*slips > len(name) {
		return ""
	}
	return fmt.Sprintf("did you mean %q? ", name)
}

// nearest returns the name that is the fewest slips from text. One that text begins or ends is one slip away.
func nearest(text string, names []string) (best string, slips int) {
	text = strings.ToLower(text[:min(len(text), longestWord)])
	for _, name := range names {
		lower := strings.ToLower(name)
		d := distance(text, lower)
		if len(text) >= 3 && (strings.HasPrefix(lower, text) || strings.HasSuffix(lower, text)) {
			d = min(d, 1)
		}
		if best == "" || d < slips {
			best, slips = name, d
		}
	}
	return best, slips
}

// distance counts the insertions, deletions, changes and swaps of neighbours that turn a into b.
func distance(a, b string) int {
	d := make([][]int, len(a)+1)
	for i := range d {
		d[i] = make([]int, len(b)+1)
		for j := range d[i] {
			switch {
			case i == 0 || j == 0:
				d[i][j] = i + j
			case a[i-1] == b[j-1]:
				d[i][j] = d[i-1][j-1]
			default:
				d[i][j] = 1 + min(d[i-1][j], d[i][j-1], d[i-1][j-1])
				if i > 1 && j > 1 && a[i-1] == b[j-2] && a[i-2] == b[j-1] {
					d[i][j] = min(d[i][j], 1+d[i-2][j-2])
				}
			}
		}
	}
	return d[len(a)][len(b)]
}
