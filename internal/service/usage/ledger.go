package usage

import (
	"errors"
	"fmt"
	"log/slog"
	"os"
	"sync"
	"time"

	"github.com/hcappliance/hcappliance/internal/service/metrics"
)

// Ledger is a running appliance's record of usage. Any goroutine may call its methods.
type Ledger struct {
	log *slog.Logger

	mutex sync.Mutex
	dir   *directory // nil if usage is kept only in memory
	lock  *os.File
	// last is each peer's counters as they were last noted, and unsaved the pages of days that the files lack, by month.
	last    map[string]Amount
	unsaved map[string]page
	// trouble is why the last save failed, or why there is no directory.
	trouble error
}

// NewLedger returns a ledger that keeps usage in memory, until it is given a directory.
func NewLedger(log *slog.Logger) *Ledger {
	return &Ledger{log: log, unsaved: map[string]page{}, trouble: errors.New("there is no state directory: give the appliance a --state-dir")}
}

// Open gives the ledger a directory that exists, and that no other appliance is using.
func (l *Ledger) Open(path string) error {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	l.trouble = l.open(path)
	return l.trouble
}

func (l *Ledger) open(path string) error {
	dir, err := openDirectory(path)
	var lock *os.File
	if err == nil {
		if lock, err = dir.Open("."); err != nil {
			dir.Close()
		}
	}
	if err != nil {
		return fmt.Errorf("cannot use the state directory (%w): make it for the appliance's user, or give another --state-dir", err)
	}
	if !tryLock(lock) {
		lock.Close()
		dir.Close()
		return fmt.Errorf("another appliance keeps its usage in %s: give each its own --state-dir", path)
	}
	l.dir = dir
	l.lock = lock
	return nil
}

// Close lets go of the directory, without saving.
func (l *Ledger) Close() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.dir != nil {
		l.lock.Close()
		l.dir.Close()
		l.dir = nil
	}
}

// Note enters, under the present day, what the peers' counters have gained since the last call. It
// reads them under its lock, since counters that were noted out of order would seem to have started again.
func (l *Ledger) Note(report func() *metrics.Report, now time.Time) (peers int) {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	month, day := now.UTC().Format(MonthLayout), now.UTC().Format(time.DateOnly)
	counters := map[string]Amount{}
	for _, p := range report().Peers {
		counters[p.Name] = Amount{Bytes{p.Sent.LAN.Bytes, p.Sent.WAN.Bytes}, Bytes{p.Received.LAN.Bytes, p.Received.WAN.Bytes}}
		gained := counters[p.Name].since(l.last[p.Name])
		if gained == (Amount{}) {
			continue
		}
		if l.unsaved[month] == nil {
			l.unsaved[month] = page{}
		}
		l.unsaved[month].add(day, p.Name, gained)
	}
	l.last = counters
	return len(counters)
}

// Save adds what has been noted to the files. What they do not take is kept for the next call. It logs when that begins and ends.
func (l *Ledger) Save() {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	if l.dir == nil {
		return
	}
	var trouble error
	for month, days := range l.unsaved {
		if err := l.saveMonth(month, days); err != nil {
			trouble = fmt.Errorf("cannot save in %s (%w): make room there, and let the appliance's user write to it", l.dir.Name(), err)
			continue
		}
		delete(l.unsaved, month)
	}
	if trouble != nil && l.trouble == nil {
		l.log.Warn("new usage is kept only in memory", "error", trouble)
	} else if trouble == nil && l.trouble != nil {
		l.log.Info("usage is being saved again, and none was lost")
	}
	l.trouble = trouble
}

func (l *Ledger) saveMonth(month string, unsaved page) error {
	days, err := l.dir.read(month)
	if errors.Is(err, errDamaged) {
		var name string
		if name, err = l.dir.setAside(month, time.Now()); err == nil {
			l.log.Warn("a month's usage was damaged, so it starts again from zero", "month", month, "kept_as", name)
			days = page{}
		}
	}
	if err != nil {
		return err
	}
	days.addAll(unsaved)
	return l.dir.write(month, days)
}

// Statement returns the usage so far, saved or not.
func (l *Ledger) Statement(q Query) *Statement {
	l.mutex.Lock()
	defer l.mutex.Unlock()
	s := newStatement(l.dir, l.unsaved, q)
	if l.trouble != nil {
		s.Warnings = append(s.Warnings, "a restart would lose recent usage: "+l.trouble.Error())
	}
	return s
}
