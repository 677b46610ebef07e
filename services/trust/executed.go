package trust

import (
	"context"
	"crypto/rand"
	"errors"
	"fmt"
	"math"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/types/known/timestamppb"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

const (
	// maxExecuted is how many executed commands a scope keeps.
	maxExecuted  = 10_000
	tidyInterval = time.Minute
)

// executed is by a Scoped ID that sorts by time.
var executed = store.NewCollection[*trustv1.ExecutedRecord](api.Trust, "executed")

// A streak is the newest executed command that this replica wrote in a scope.
// No other replica writes that entry, so a repeat is counted without reading it.
type streak struct {
	id    string
	like  likeness
	count int32
}

// A likeness is what consecutive repeats have in common.
type likeness struct {
	userID, operation string
	score             int32
	result            trustv1.Result
	enforced          bool
}

// recordExecuted counts the call, unless it was counted when it first passed.
// It must run under Store.Append, which is what keeps the streaks in order.
func (s *Service) recordExecuted(tx *store.Tx, a *assessment, v verdict) {
	if a.GetResumed() && a.passes(v) {
		return
	}
	subject := a.GetCall().GetSubject()
	like := likeness{subject.GetUserId(), a.GetCall().GetOperation(), a.scored.value, v.result, a.enforced()}
	last, now := s.streaks[subject.GetTenantId()], s.Now()
	if last.like != like || last.count == math.MaxInt32 {
		last = streak{id: policy.Scoped(subject.GetTenantId(), fmt.Sprintf("%016x%s", now.UnixNano(), rand.Text()[:6])), like: like}
	}
	last.count++
	s.streaks[subject.GetTenantId()] = last
	executed.Put(tx, last.id, &trustv1.ExecutedRecord{UserId: like.userID, Command: &trustv1.ExecutedCommand{
		ExecuteTime: timestamppb.New(now), Tenant: a.settings.GetTenant(), Username: subject.GetUsername(),
		Operation: like.operation, Count: last.count, Score: like.score, Result: like.result, Enforced: like.enforced,
	}})
}

// ListExecutedCommands shows the executed commands of every scope. Only the cluster's users may call it.
func (s *Service) ListExecutedCommands(ctx context.Context, r *trustv1.ListExecutedCommandsRequest) (*trustv1.ListExecutedCommandsResponse, error) {
	var failed error
	p, err := page.Of(r, func(yield func(string, *trustv1.ExecutedRecord) bool) {
		for item, err := range executed.Scan(ctx, s.Store, "", "") {
			if failed = err; err != nil || !yield(item.ID, item.Value) {
				return
			}
		}
	}, (*trustv1.ExecutedRecord).GetCommand)
	if err := errors.Join(err, failed); err != nil {
		return nil, err
	}
	return &trustv1.ListExecutedCommandsResponse{ExecutedCommands: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// Run bounds what the service stores, until ctx ends.
func (s *Service) Run(ctx context.Context) {
	s.Store.Every(ctx, "trust-tidy", tidyInterval, func(ctx context.Context) error { return s.tidy(ctx, maxExecuted) })
}

func (s *Service) tidy(ctx context.Context, keep int) error {
	return errors.Join(s.removeOrphans(ctx), s.dropStepUps(ctx), s.trimExecuted(ctx, keep))
}

// trimExecuted leaves each scope its newest entries, and a deleted tenant none.
func (s *Service) trimExecuted(ctx context.Context, keep int) error {
	scopes := map[string][]string{}
	for item, err := range executed.Scan(ctx, s.Store, "", "") {
		if err != nil {
			return err
		}
		tenantID, _, _ := strings.Cut(item.ID, "/")
		scopes[tenantID] = append(scopes[tenantID], item.ID)
	}
	v, err := policy.Current(ctx, s.Store)
	if err != nil {
		return err
	}
	var old []string
	for tenantID, ids := range scopes {
		if v.Tenant(tenantID) != nil {
			ids = ids[:max(0, len(ids)-keep)]
		}
		old = append(old, ids...)
	}
	for ids := range slices.Chunk(old, store.MaxWrites) {
		err := s.Store.Update(ctx, func(tx *store.Tx) error {
			for _, id := range ids {
				executed.Delete(tx, id)
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}
