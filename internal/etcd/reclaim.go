package etcd

import (
	"cmp"
	"context"
	"errors"
	"fmt"
	"slices"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.etcd.io/etcd/server/v3/storage"
)

// WithQuota sets the size at which etcd refuses writes, if it is not zero.
func WithQuota(bytes int64) Option {
	return func(config *embed.Config) { config.QuotaBackendBytes = bytes }
}

// Reclaim does what the operator of an outside etcd would do once it is out of
// space: it drops the history, shrinks the file and lifts the alarm. It reports
// whether etcd was out of space, and fails if it still is.
func (e *Embedded) Reclaim(ctx context.Context) (wasFull bool, err error) {
	server := e.server.Server
	alarms := server.Alarms()
	i := slices.IndexFunc(alarms, func(a *etcdserverpb.AlarmMember) bool { return a.GetAlarm() == etcdserverpb.AlarmType_NOSPACE })
	if i < 0 {
		return false, nil
	}
	_, err = e.Client.Compact(ctx, server.KV().Rev(), clientv3.WithCompactPhysical())
	if err != nil && !errors.Is(err, rpctypes.ErrCompacted) {
		return true, fmt.Errorf("compact: %w", err)
	}
	if err := server.Defragment(); err != nil {
		return true, fmt.Errorf("defragment: %w", err)
	}
	if size, quota := server.Backend().Size(), cmp.Or(server.Cfg.QuotaBackendBytes, storage.DefaultQuotaBytes); size > quota/10*9 {
		return true, fmt.Errorf("the data alone takes %d of %d MiB", size>>20, quota>>20)
	}
	_, err = e.Client.AlarmDisarm(ctx, (*clientv3.AlarmMember)(alarms[i]))
	return true, err
}
