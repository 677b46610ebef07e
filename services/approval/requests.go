package approval

import (
	"context"
	"fmt"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// CreateRequest opens a pattern request.
func (s *Service) CreateRequest(ctx context.Context, r *approvalv1.CreateRequestRequest) (*approvalv1.Request, error) {
	if err := s.makeRoom(ctx); err != nil {
		return nil, err
	}
	return s.changeRequest(ctx, func(v policy.View, call *guard.Call, now time.Time) (*approvalv1.RequestRecord, error) {
		return newPattern(v, call.Call, r.GetRequest(), now)
	})
}

// GetRequest shows a request that the caller may see.
func (s *Service) GetRequest(ctx context.Context, r *approvalv1.GetRequestRequest) (*approvalv1.Request, error) {
	call, now := guard.From(ctx), s.Now()
	record, err := findRequest(call.View, call, r.GetIndex(), now)
	if err != nil || !maySee(call.View, record, call.User) {
		return nil, errNoRequest(r.GetIndex())
	}
	return policy.RequestFor(call.TenantID(), show(call.View, record, now)), nil
}

// ListRequests shows the requests that the caller may see.
func (s *Service) ListRequests(ctx context.Context, r *approvalv1.ListRequestsRequest) (*approvalv1.ListRequestsResponse, error) {
	p, err := s.listRequests(ctx, r, false)
	if err != nil {
		return nil, err
	}
	return &approvalv1.ListRequestsResponse{Requests: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// ListPendingRequests shows those of them that wait for votes.
func (s *Service) ListPendingRequests(ctx context.Context, r *approvalv1.ListPendingRequestsRequest) (*approvalv1.ListPendingRequestsResponse, error) {
	p, err := s.listRequests(ctx, r, true)
	if err != nil {
		return nil, err
	}
	return &approvalv1.ListPendingRequestsResponse{Requests: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

func (s *Service) listRequests(ctx context.Context, request page.Request, onlyPending bool) (*page.Page[*approvalv1.Request], error) {
	call, now := guard.From(ctx), s.Now()
	v := call.View
	visible := page.Where(policy.Requests.All(v.Snapshot, ""), func(r *approvalv1.RequestRecord) bool {
		return !isGone(v, r, now) && (!onlyPending || stateAt(v, r, now) == pending) && maySee(v, r, call.User)
	})
	return page.Of(request, visible, func(r *approvalv1.RequestRecord) *approvalv1.Request {
		return policy.RequestFor(call.TenantID(), show(v, r, now))
	})
}

// ApproveRequest votes for a request.
func (s *Service) ApproveRequest(ctx context.Context, r *approvalv1.ApproveRequestRequest) (*approvalv1.Request, error) {
	return s.vote(ctx, r.GetIndex(), r.GetComment(), approve)
}

// VetoRequest ends a request.
func (s *Service) VetoRequest(ctx context.Context, r *approvalv1.VetoRequestRequest) (*approvalv1.Request, error) {
	return s.vote(ctx, r.GetIndex(), r.GetComment(), veto)
}

// DeleteRequest deletes a request. The audit log keeps its history.
func (s *Service) DeleteRequest(ctx context.Context, r *approvalv1.DeleteRequestRequest) (*emptypb.Empty, error) {
	call := guard.From(ctx)
	return &emptypb.Empty{}, guard.Commit(ctx, s.Store, func(tx *store.Tx, v policy.View) error {
		record, err := findRequest(v, call, r.GetIndex(), s.Now())
		if err != nil {
			return err
		}
		if err := mayDelete(v, record, call.User); err != nil {
			return err
		}
		remove(tx, record)
		describe(call, show(v, record, s.Now()), "was deleted while")
		return nil
	})
}

func (s *Service) vote(ctx context.Context, index int32, comment string, cast func(policy.View, *approvalv1.RequestRecord, ballot) error) (*approvalv1.Request, error) {
	return s.changeRequest(ctx, func(v policy.View, call *guard.Call, now time.Time) (*approvalv1.RequestRecord, error) {
		record, err := findRequest(v, call, index, now)
		if err != nil {
			return nil, err
		}
		record = proto.CloneOf(record)
		return record, cast(v, record, ballot{call.User, comment, now})
	})
}

// changeRequest stores the request that change returns.
func (s *Service) changeRequest(ctx context.Context, change func(policy.View, *guard.Call, time.Time) (*approvalv1.RequestRecord, error)) (shown *approvalv1.Request, err error) {
	call := guard.From(ctx)
	err = guard.Commit(ctx, s.Store, func(tx *store.Tx, v policy.View) error {
		now := s.Now()
		record, err := change(v, call, now)
		if err != nil {
			return err
		}
		s.save(tx, record)
		shown = show(v, record, now)
		describe(call, shown, "is")
		return nil
	})
	return policy.RequestFor(call.TenantID(), shown), err
}

// describe makes the call's audit event say which request it concerns.
func describe(call *guard.Call, r *approvalv1.Request, verb string) {
	call.Event.RequestIndex, call.Event.Approvers = r.GetIndex(), r.GetApprovals()
	call.Event.Message = fmt.Sprintf("request %d, by %s for %q, %s %s", r.GetIndex(), r.GetUserRequested(), r.GetOperation(), verb, stateWord(r.GetState()))
}

// findRequest returns a request of the caller's tenant; for the cluster's users, of any.
func findRequest(v policy.View, call *guard.Call, index int32, now time.Time) (*approvalv1.RequestRecord, error) {
	r := policy.Requests.Get(v.Snapshot, requestID(index))
	if r == nil || isGone(v, r, now) || call.TenantID() != policy.Cluster && call.TenantID() != r.GetRequester().GetTenantId() {
		return nil, errNoRequest(index)
	}
	return r, nil
}

func errNoRequest(index int32) error {
	return reason.NotFound.Errorf("there is no request %d that you may see", index)
}
