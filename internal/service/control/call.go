package control

import (
	"bufio"
	"context"
	"encoding/json"
	"errors"
	"io"
	"net"
	"os"
	"time"
)

// attempts allows for a busy machine, on which a request can come later than requestWait.
const attempts = 3

var errUnanswered = errors.New("the connection closed after the report")

// Reply is the output of a command that the appliance has accepted.
type Reply struct {
	io.Reader
	conn net.Conn
}

// Stop asks the command to end its output, which can then be read to the end. Any goroutine may call it.
func (r *Reply) Stop() {
	if conn, ok := r.conn.(*net.UnixConn); ok {
		_ = conn.CloseWrite() // It fails only if the output has ended already.
	}
}

// Close ends the command at once.
func (r *Reply) Close() error { return r.conn.Close() }

// Call runs a command in the appliance at a socket. The caller must close the reply.
func Call(ctx context.Context, path, command string, arguments any) (*Reply, error) {
	text, err := json.Marshal(arguments)
	if err != nil {
		return nil, err
	}
	line, err := json.Marshal(request{command, text})
	if err != nil {
		return nil, err
	}
	line = append(line, '\n')
	for range attempts {
		conn, err := dial(ctx, path)
		if err != nil {
			return nil, err
		}
		reply, err := exchange(conn, path, line)
		if err == nil {
			return reply, nil
		}
		conn.Close()
		if !errors.Is(err, errUnanswered) {
			return nil, err
		}
	}
	return nil, lacksCommand(command)
}

func exchange(conn net.Conn, path string, request []byte) (*Reply, error) {
	if err := conn.SetDeadline(time.Now().Add(timeout)); err != nil {
		return nil, err
	}
	_, _ = conn.Write(request) // An appliance that has closed the connection shows below, by giving no answer.
	reader := bufio.NewReader(conn)
	if _, err := reader.ReadBytes('\n'); err != nil { // The report comes first.
		return nil, explain(path, err)
	}
	line, err := reader.ReadBytes('\n')
	switch {
	case errors.Is(err, os.ErrDeadlineExceeded):
		return nil, explain(path, err)
	case err != nil:
		return nil, errUnanswered
	}
	var reply answer
	if err := json.Unmarshal(line, &reply); err != nil {
		return nil, explain(path, err)
	}
	if reply.Error != "" {
		return nil, errors.New(reply.Error)
	}
	return &Reply{reader, conn}, conn.SetDeadline(time.Time{})
}
