package control

import (
	"bufio"
	"context"
	"encoding/json"
	"fmt"
	"io"
	"net"
	"slices"
	"time"
)

const (
	// requestWait is short, since a client that sends no request may be reading until the connection closes.
	requestWait = 250 * time.Millisecond
	maxRequest  = 64 << 10
)

type request struct {
	Command   string          `json:"command"`
	Arguments json.RawMessage `json:"arguments"`
}

type answer struct {
	Error string `json:"error,omitempty"`
}

// Stream writes a command's output. Its context ends when the client asks it to stop, or has gone.
// A write waits for as long as the client takes to read it.
type Stream func(ctx context.Context, w io.Writer)

// Command is something that a client can ask for.
type Command struct {
	name  string
	start func(arguments json.RawMessage) (Stream, error)
}

// NewCommand returns a command whose arguments are an A, in JSON. The client is
// told of an error from start. Otherwise the stream, unless it is nil, is sure to be called.
func NewCommand[A any](name string, start func(arguments A) (Stream, error)) Command {
	return Command{name, func(text json.RawMessage) (Stream, error) {
		var arguments A
		if err := json.Unmarshal(text, &arguments); err != nil {
			return nil, fmt.Errorf("the appliance cannot read the request (%w): use the same version of the program as it runs", err)
		}
		return start(arguments)
	}}
}

// serveRequest answers the request on a connection, if there is one, and closes it. An
// error in reading or writing means that the client has gone, so there is nobody to tell.
func serveRequest(ctx context.Context, conn net.Conn, commands []Command) {
	defer conn.Close()
	_ = conn.SetDeadline(time.Now().Add(requestWait))
	line, err := bufio.NewReader(io.LimitReader(conn, maxRequest)).ReadBytes('\n')
	if err != nil {
		return
	}
	_ = conn.SetDeadline(time.Time{})

	var reply answer
	stream, err := start(line, commands)
	if err != nil {
		reply.Error = err.Error()
	}
	_ = json.NewEncoder(conn).Encode(reply)
	if stream == nil {
		return
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	go func() {
		_, _ = io.Copy(io.Discard, conn)
		cancel()
	}()
	stream(ctx, conn)
}

func start(line []byte, commands []Command) (Stream, error) {
	var r request
	if err := json.Unmarshal(line, &r); err != nil {
		return nil, fmt.Errorf("the request is not one line of JSON: %w", err)
	}
	at := slices.IndexFunc(commands, func(c Command) bool { return c.name == r.Command })
	if at < 0 {
		return nil, lacksCommand(r.Command)
	}
	return commands[at].start(r.Arguments)
}

func lacksCommand(name string) error {
	return fmt.Errorf("the running appliance has no command %q: restart it, so that it runs this version of the program", name)
}
