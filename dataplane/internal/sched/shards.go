package sched

import "time"

// Shards that share a pacer are fair to each other without a lock. Each publishes its service, which is what
// it has sent for each of its flows. All but the one with the least wake a little late, and so find the link taken.

// deference returns how long the shard leaves an open turn to the others.
func (s *Scheduler) deference() time.Duration {
	if s.service > s.pacer.leastService() {
		return deference
	}
	return 0
}

// joinShards starts level with the shard that is owed most, so that being idle earns nothing.
// Nor does it cancel a debt, unless all are idle.
func (s *Scheduler) joinShards() {
	const maxDebt = quantum * quantum
	if least := s.pacer.leastService(); least != unserved {
		s.service = min(max(s.service, least-1), least+maxDebt)
	}
	s.publishService(s.service)
}

func (s *Scheduler) leaveShards() { s.publishService(unserved) }

func (s *Scheduler) noteService(amount int) {
	s.service += int64(amount)
	s.publishService(s.service)
}

func (s *Scheduler) publishService(service int64) {
	if all := s.pacer.service; all != nil && all[s.config.Shard].Load() != service {
		all[s.config.Shard].Store(service)
	}
}
