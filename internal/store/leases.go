package store

import (
	"context"
	"sync"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
)

// leaseReuse is how long one lease is handed out, so that a write seldom needs its own.
const leaseReuse = time.Minute

// leases shares one lease among the writes that want the same time to live.
type leases struct {
	client *clientv3.Client

	mu    sync.Mutex
	byTTL map[time.Duration]lease
}

type lease struct {
	id      clientv3.LeaseID
	granted time.Time
}

// lasting returns a lease with at least ttl to run.
func (l *leases) lasting(ctx context.Context, ttl time.Duration) (clientv3.LeaseID, error) {
	l.mu.Lock()
	shared := l.byTTL[ttl]
	l.mu.Unlock()
	if time.Since(shared.granted) < leaseReuse {
		return shared.id, nil
	}
	granted := time.Now()
	response, err := l.client.Grant(ctx, int64((ttl + leaseReuse).Seconds()))
	if err != nil {
		return 0, err
	}
	l.mu.Lock()
	defer l.mu.Unlock()
	l.byTTL[ttl] = lease{response.ID, granted}
	return response.ID, nil
}

func (l *leases) forget() {
	l.mu.Lock()
	defer l.mu.Unlock()
	clear(l.byTTL)
}
