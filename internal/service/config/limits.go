package config

import (
	"unicode/utf8"

	"go.yaml.in/yaml/v3"
)

const (
	// maxExpanded bounds the text of a file once each alias is replaced by what it
	// stands for, and with it the time that reading the file takes.
	maxExpanded = 4 * maxFile
	maxDepth    = 16
	// maxSearched bounds the files in which the line of a fault is searched for, as that parses them many times.
	maxSearched = 64 << 10
	// maxMessage bounds an error, which may quote the file.
	maxMessage = 300
)

// checkLimits refuses a document that nests too deeply, or that its aliases make too large.
func (f file) checkLimits(root *yaml.Node) error {
	size := 0
	var visit func(n *yaml.Node, depth int) error
	visit = func(n *yaml.Node, depth int) error {
		value := resolve(n)
		size += 1 + len(value.Value)
		switch {
		case depth > maxDepth:
			return f.errorAt(n, "lists and keys are nested too deeply: the limit is %d", maxDepth)
		case size > maxExpanded:
			return f.errorAt(n, "the aliases expand to too much text: the limit is %d bytes", maxExpanded)
		}
		for _, child := range value.Content {
			if err := visit(child, depth+1); err != nil {
				return err
			}
		}
		return nil
	}
	return visit(root, 0)
}

// shortError leaves out the middle of a long message, since its two ends name the cause and the cure.
type shortError struct{ error }

func (e shortError) Unwrap() error { return e.error }

func (e shortError) Error() string {
	text := e.error.Error()
	if utf8.RuneCountInString(text) <= maxMessage {
		return text
	}
	runes := []rune(text)
	return string(runes[:maxMessage/2]) + "..." + string(runes[len(runes)-maxMessage/2:])
}
