package client

import (
	"context"
	"testing"

	"google.golang.org/grpc"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
)

// afterFirstCheck does something once the real gatekeeper has first answered.
type afterFirstCheck struct {
	gatekeeperv1.GatekeeperServiceClient
	do func()
}

func (a *afterFirstCheck) Check(ctx context.Context, r *gatekeeperv1.CheckRequest, _ ...grpc.CallOption) (*gatekeeperv1.CheckResponse, error) {
	answer, err := a.GatekeeperServiceClient.Check(ctx, r)
	if a.do != nil {
		a.do()
		a.do = nil
	}
	return answer, err
}

func TestWaitEndsWithTheRequestAndSpendsNothing(t *testing.T) {
	s := newScene(t)
	requests := approvalv1.NewRequestServiceClient(s.bob)
	for kind, subject := range map[string]Subject{"session": Session(s.alice.Token), "asserted": Asserted(User{Name: "alice"})} {
		for wantReason, end := range map[string]func(index int32) error{
			"": func(index int32) error {
				_, err := requests.ApproveRequest(t.Context(), &approvalv1.ApproveRequestRequest{Index: index})
				return err
			},
			"REQUEST_VETOED": func(index int32) error {
				_, err := requests.VetoRequest(t.Context(), &approvalv1.VetoRequestRequest{Index: index})
				return err
			},
			"APPROVAL_REQUIRED": func(index int32) error {
				_, err := requests.DeleteRequest(t.Context(), &approvalv1.DeleteRequestRequest{Index: index})
				return err
			},
		} {
			call := s.delete(kind + wantReason)
			call.Subject = subject
			index := s.hold(t, call)
			s.client.gatekeeper = &afterFirstCheck{s.client.gatekeeper, func() {
				if err := end(index); err != nil {
					t.Fatal(err)
				}
			}}
			if err := s.client.Wait(t.Context(), call); Reason(err) != wantReason || (err == nil) != (wantReason == "") {
				t.Errorf("%s: Wait gave %v (%s), want the reason %q", kind, err, Reason(err), wantReason)
			}
			if _, err := s.client.Check(t.Context(), call); (err == nil) != (wantReason == "") {
				t.Errorf("%s: after Wait gave %q, Check gave %v", kind, wantReason, err)
			}
		}
	}
}

func TestSessionFollowsItsRequestAsAStream(t *testing.T) {
	s := newScene(t)
	call := s.delete("vol1")
	index := s.hold(t, call)
	saw := make(chan bool)
	go func() { saw <- s.client.watch(t.Context(), call.Subject, index) }()
	s.bob.Approve(index)
	if !<-saw {
		t.Error("the stream did not show the approval")
	}
}
