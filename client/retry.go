package client

import (
	"context"
	"math/rand/v2"
	"time"

	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"
)

// All attempts together stay far inside the five minutes for which a permit can be repeated.
const (
	attempts       = 7
	attemptTimeout = 10 * time.Second
	firstPause     = 100 * time.Millisecond
	longestPause   = 5 * time.Second
)

// retry calls send until it gets an answer, ctx ends or the attempts are used up.
// It does not pause past ctx's deadline, which would hide the last error.
func retry(ctx context.Context, send func(ctx context.Context, again bool) error) error {
	for attempt := 0; ; attempt++ {
		bounded, cancel := context.WithTimeout(ctx, attemptTimeout)
		err := send(bounded, attempt > 0)
		cancel()
		if err != nil && ctx.Err() != nil {
			return ctx.Err()
		}
		if !isTransient(err) || attempt == attempts-1 {
			return err
		}
		if deadline, ok := ctx.Deadline(); ok && time.Until(deadline) < longestIn(attempt) {
			return err
		}
		if err := pause(ctx, attempt); err != nil {
			return err
		}
	}
}

func isTransient(err error) bool {
	code := status.Code(err)
	return code == codes.Unavailable || code == codes.DeadlineExceeded || code == codes.Aborted
}

// pause waits about twice as long in each round, with jitter so that callers drift apart.
func pause(ctx context.Context, round int) error {
	length := longestIn(round)
	select {
	case <-ctx.Done():
		return ctx.Err()
	case <-time.After(length/2 + rand.N(length/2)):
		return nil
	}
}

func longestIn(round int) time.Duration { return min(firstPause<<min(round, 10), longestPause) }
