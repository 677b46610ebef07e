package store

import (
	"cmp"
	"context"
)

// defaultQuota is etcd's, for a member that does not state its own.
const defaultQuota = 2 << 30

// Fullness returns the part of its quota that the fullest of etcd's members uses, from 0 to 1.
// It fails only if none answers.
func (s *Store) Fullness(ctx context.Context) (fullness float64, err error) {
	endpoints, answered := s.client.Endpoints(), false
	if len(endpoints) == 0 {
		endpoints = []string{""} // An embedded etcd has no address.
	}
	for _, endpoint := range endpoints {
		ctx, cancel := context.WithTimeout(ctx, callTimeout)
		status, failed := s.client.Status(ctx, endpoint)
		cancel()
		if failed != nil {
			err = unreachable(failed)
			continue
		}
		answered = true
		fullness = max(fullness, float64(status.DbSizeInUse)/float64(cmp.Or(status.DbSizeQuota, defaultQuota)))
	}
	if answered {
		return fullness, nil
	}
	return 0, err
}
