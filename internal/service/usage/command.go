package usage

import (
	"context"
	"encoding/json"
	"errors"
	"fmt"
	"io"
	"io/fs"
	"time"

	"github.com/hcappliance/hcappliance/internal/service/control"
	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

const commandName = "usage"

// Command returns the appliance's end of Fetch.
func Command(l *Ledger, report func() *metrics.Report) control.Command {
	return control.NewCommand(commandName, func(q Query) (control.Stream, error) {
		return func(_ context.Context, w io.Writer) {
			l.Note(report, time.Now())
			_ = json.NewEncoder(w).Encode(l.Statement(q)) // It fails only if the client has gone.
		}, nil
	})
}

// Fetch asks the appliance at a socket, which also has what is not saved yet. If
// none is running there, it reads the state directory. Either path is empty if it is off.
func Fetch(ctx context.Context, socket, stateDir string, q Query) (*Statement, error) {
	if _, err := time.Parse(MonthLayout, q.Month); err != nil {
		return nil, fmt.Errorf("%q is not a month: write one such as 2026-03", q.Month)
	}
	if socket == "" {
		return readSaved(stateDir, q)
	}
	reply, err := control.Call(ctx, socket, commandName, q)
	if errors.Is(err, control.ErrNoAppliance) {
		return readSaved(stateDir, q)
	}
	if err != nil {
		return nil, err
	}
	defer reply.Close()
	defer context.AfterFunc(ctx, func() { reply.Close() })()
	var s Statement
	if err := json.NewDecoder(reply).Decode(&s); err != nil {
		return nil, fmt.Errorf("the appliance at %s did not finish its answer (%w): try again", socket, err)
	}
	return &s, nil
}

func readSaved(stateDir string, q Query) (*Statement, error) {
	if stateDir == "" {
		return nil, errors.New("no appliance answers, and the state directory is off: give the appliance's --control-socket or --state-dir")
	}
	dir, err := openDirectory(stateDir)
	switch {
	case errors.Is(err, fs.ErrPermission):
		return nil, fmt.Errorf("%s may not be read: run this as root, or as the appliance's user", stateDir)
	case err != nil:
		return nil, fmt.Errorf("no appliance answers, and there is no saved usage (%w): give the appliance's --control-socket or --state-dir", err)
	}
	defer dir.Close()
	return newStatement(dir, nil, q), nil
}
