package store

import (
	"context"
	"time"

	"go.etcd.io/etcd/client/v3/concurrency"
)

// leaderTTL is how many seconds a job goes without a leader after its replica has died.
const leaderTTL = 5

// Every runs work at intervals, on one replica at a time, until ctx ends. It logs work's errors.
func (s *Store) Every(ctx context.Context, job string, interval time.Duration, work func(context.Context) error) {
	s.Lead(ctx, job, func(ctx context.Context) {
		for live := true; live; live = pause(ctx, interval) {
			if err := work(ctx); err != nil && ctx.Err() == nil {
				s.log.Warn("background work failed, and will be tried again", "job", job, "error", err)
			}
		}
	})
}

// Lead runs work whenever this replica is elected for the job, until ctx ends.
// work's context ends when the lead is lost. A replica that was paused can
// overlap with its successor, so work's transactions must be safe to race.
func (s *Store) Lead(ctx context.Context, job string, work func(context.Context)) {
	for live := true; live; live = pause(ctx, time.Second) {
		if err := s.leadOnce(ctx, job, work); err != nil && ctx.Err() == nil {
			s.log.Warn("the election for background work failed", "job", job, "error", err)
		}
	}
}

func (s *Store) leadOnce(ctx context.Context, job string, work func(context.Context)) error {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	session, err := concurrency.NewSession(s.client, concurrency.WithTTL(leaderTTL), concurrency.WithContext(ctx))
	if err != nil {
		return err
	}
	defer func() {
		// Handing over at once is a courtesy; failing that, the lease runs out.
		ctx, cancel := context.WithTimeout(context.WithoutCancel(ctx), time.Second)
		defer cancel()
		_, _ = s.client.Revoke(ctx, session.Lease())
	}()
	go func() {
		<-session.Done()
		cancel()
	}()
	elected := make(chan error, 1)
	// A cancelled campaign resigns without a deadline, which must not hold up a shutdown.
	go func() { elected <- concurrency.NewElection(session, electionPrefix+job).Campaign(ctx, "") }()
	select {
	case err = <-elected:
	case <-ctx.Done():
		err = ctx.Err()
	}
	if err == nil {
		work(ctx)
	}
	return err
}
