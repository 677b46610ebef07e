package telemetry

import (
	"context"
	"errors"
	"strconv"
	"sync"

	clientv3 "go.etcd.io/etcd/client/v3"
)

// WatchEtcd reports how full each member of etcd is. One that reaches its quota stops all writes.
func (t *Telemetry) WatchEtcd(client *clientv3.Client) {
	size := newDesc("countersign_etcd_size_bytes", "The size of the member's database file.", "member")
	used := newDesc("countersign_etcd_used_bytes", "The part of that file which defragmenting would keep.", "member")
	quota := newDesc("countersign_etcd_quota_bytes", "The size at which etcd refuses writes.", "member")
	t.watch(func(ctx context.Context, report reporter) error {
		members, err := memberStatuses(ctx, client)
		for member, status := range members {
			report(size, float64(status.DbSize), member)
			report(used, float64(status.DbSizeInUse), member)
			if status.DbSizeQuota > 0 { // Before version 3.6, etcd does not tell it.
				report(quota, float64(status.DbSizeQuota), member)
			}
		}
		return err
	}, size, used, quota)
}

// memberStatuses returns the status of each member that answers, by its ID as etcdctl prints it.
func memberStatuses(ctx context.Context, client *clientv3.Client) (map[string]*clientv3.StatusResponse, error) {
	endpoints := client.Endpoints()
	if len(endpoints) == 0 {
		endpoints = []string{""} // An embedded etcd is reached without one.
	}
	statuses, errs := make([]*clientv3.StatusResponse, len(endpoints)), make([]error, len(endpoints))
	var asking sync.WaitGroup
	for i, endpoint := range endpoints {
		asking.Go(func() { statuses[i], errs[i] = client.Status(ctx, endpoint) })
	}
	asking.Wait()
	members := map[string]*clientv3.StatusResponse{}
	for i, status := range statuses {
		if errs[i] == nil {
			members[strconv.FormatUint(status.Header.MemberId, 16)] = status
		}
	}
	return members, errors.Join(errs...)
}
