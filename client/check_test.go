package client

import (
	"context"
	"encoding/binary"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/status"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/harness"
)

// A scene is a suite where alice's volume deletes need the approval of bob or carol.
type scene struct {
	*harness.Suite
	client     *Client
	alice, bob *harness.Actor
}

func newScene(t *testing.T) scene {
	t.Helper()
	s := scene{Suite: harness.Start(t)}
	s.alice, s.bob = s.AddUser("alice", "storage"), s.AddUser("bob", "root_access")
	s.AddUser("carol", "root_access")
	s.client = dial(t, Config{Addresses: []string{s.GRPCAddr}, CAFile: s.CAFile, APIKey: s.AddClient("array", true).Token})
	s.Protect("volume delete", "")
	s.EnableApproval(1, "bob", "carol")
	return s
}

func dial(t *testing.T, config Config) *Client {
	t.Helper()
	config.Log = slog.New(slog.NewTextHandler(t.Output(), nil))
	c, err := Dial(config)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = c.Close() })
	return c
}

func (s scene) delete(volume string) Call {
	return Call{Subject: Session(s.alice.Token), Operation: "volume delete", Parameters: map[string]string{"vserver": "vs0", "volume": volume}}
}

// hold opens the request for call, and returns its index.
func (s scene) hold(t *testing.T, call Call) int32 {
	t.Helper()
	err := s.client.Do(t.Context(), call, func(context.Context) error { return errors.New("it ran") })
	held, ok := errors.AsType[*HeldError](err)
	if !ok {
		t.Fatalf("got %v, want a hold", err)
	}
	return held.Request.GetIndex()
}

// A tap lets every call reach the real gatekeeper, notes the reports, and can lose replies.
type tap struct {
	gatekeeperv1.GatekeeperServiceClient
	loseEveryOther bool
	calls          int
	reports        []decisionv1.Result
}

func (s scene) tap() *tap {
	t := &tap{GatekeeperServiceClient: s.client.gatekeeper}
	s.client.gatekeeper = t
	return t
}

func (t *tap) deliver(err error) error {
	if t.calls++; t.loseEveryOther && t.calls%2 == 1 {
		return status.Error(codes.Unavailable, "the reply was lost")
	}
	return err
}

func (t *tap) Check(ctx context.Context, r *gatekeeperv1.CheckRequest, _ ...grpc.CallOption) (*gatekeeperv1.CheckResponse, error) {
	answer, err := t.GatekeeperServiceClient.Check(ctx, r)
	return answer, t.deliver(err)
}

func (t *tap) Report(ctx context.Context, r *gatekeeperv1.ReportRequest, _ ...grpc.CallOption) (*gatekeeperv1.ReportResponse, error) {
	answer, err := t.GatekeeperServiceClient.Report(ctx, r)
	if err == nil {
		t.reports = append(t.reports, r.GetResult())
	}
	return answer, t.deliver(err)
}

// wantReport ends the test unless exactly that was reported since it was last called.
func (t *tap) wantReport(test *testing.T, want decisionv1.Result) {
	test.Helper()
	if len(t.reports) != 1 || t.reports[0] != want {
		test.Fatalf("reported %v, want %v", t.reports, want)
	}
	t.reports = nil
}

func TestDoReportsHowTheOperationEnded(t *testing.T) {
	s := newScene(t)
	tap, broken := s.tap(), errors.New("broken")
	for name, c := range map[string]struct {
		err  error
		want decisionv1.Result
	}{
		"success":   {WithoutEffect(nil), decisionv1.Result_RESULT_SUCCEEDED},
		"failure":   {broken, decisionv1.Result_RESULT_FAILED},
		"no-effect": {fmt.Errorf("wrapped: %w", WithoutEffect(broken)), decisionv1.Result_RESULT_FAILED_WITHOUT_EFFECT},
		"joined":    {errors.Join(broken, WithoutEffect(broken)), decisionv1.Result_RESULT_FAILED},
	} {
		call := s.delete(name)
		s.bob.Approve(s.hold(t, call))
		ctx, hangUp := context.WithCancel(t.Context())
		if err := s.client.Do(ctx, call, func(context.Context) error { hangUp(); return c.err }); !errors.Is(err, c.err) {
			t.Errorf("%s: got %v, want %v", name, err, c.err)
		}
		hangUp()
		tap.wantReport(t, c.want)
		if usable := s.client.DryRun(t.Context(), call) == nil; usable != (name == "no-effect") {
			t.Errorf("%s: the approval is usable = %t", name, usable)
		}
	}
}

func TestPanicIsReportedAsFailureAndGoesOn(t *testing.T) {
	s := newScene(t)
	tap, call := s.tap(), s.delete("vol1")
	s.bob.Approve(s.hold(t, call))
	defer func() {
		if got := recover(); got != "broken" {
			t.Errorf("recovered %v, want the operation's panic", got)
		}
		tap.wantReport(t, decisionv1.Result_RESULT_FAILED)
	}()
	_ = s.client.Do(t.Context(), call, func(context.Context) error { panic("broken") })
}

func TestUnprotectedOperationCostsOneCall(t *testing.T) {
	s := newScene(t)
	tap := s.tap()
	err := s.client.Do(t.Context(), Call{Subject: Session(s.alice.Token), Operation: "volume show"}, func(context.Context) error { return nil })
	if err != nil || tap.calls != 1 {
		t.Errorf("got %v after %d calls, want a permit after 1", err, tap.calls)
	}
}

func TestLostRepliesLoseNeitherApprovalNorReport(t *testing.T) {
	s := newScene(t)
	call := s.delete("vol1")
	s.bob.Approve(s.hold(t, call))
	tap := s.tap()
	tap.loseEveryOther = true
	permit, err := s.client.Check(t.Context(), call)
	if err != nil {
		t.Fatal(err)
	}
	if err := s.client.Report(t.Context(), permit, nil); err != nil {
		t.Fatal(err)
	}
	tap.wantReport(t, decisionv1.Result_RESULT_SUCCEEDED)
	s.hold(t, call)
}

func TestOnlyAPermitPermits(t *testing.T) {
	for outcome := range decisionv1.Outcome(8) {
		permit, err := permitOf(&gatekeeperv1.CheckResponse{Outcome: outcome})
		if want := outcome == decisionv1.Outcome_OUTCOME_PERMIT; (err == nil) != want || (permit != nil) != want {
			t.Errorf("%v gave %v, %v", outcome, permit, err)
		}
	}
}

func TestNobodyIsDeniedEvenIfTheKeyIsAUsersToken(t *testing.T) {
	s := harness.Start(t)
	c := dial(t, Config{Addresses: []string{s.GRPCAddr}, CAFile: s.CAFile, APIKey: s.Root().Token})
	if _, err := c.Check(t.Context(), Call{Subject: Bearer("Basic abc"), Operation: "volume show"}); !errors.As(err, new(*DeniedError)) {
		t.Errorf("got %v, want a denial", err)
	}
}

func TestCallsGoToTheAddressesThatAreUp(t *testing.T) {
	s, stopped := harness.Start(t), harness.Start(t)
	stopped.Stop()
	c := dial(t, Config{Addresses: []string{stopped.GRPCAddr, s.GRPCAddr}, CAFile: s.CAFile, APIKey: s.AddClient("array", false).Token})
	for range 4 {
		if _, err := c.Check(t.Context(), Call{Subject: Session(s.Root().Token), Operation: "volume show"}); err != nil {
			t.Fatal(err)
		}
	}
}

func TestPrintingACallHidesItsToken(t *testing.T) {
	call := Call{Subject: Session("secret")}
	if printed := fmt.Sprintf("%v %+v %#v", call, call, call); strings.Contains(printed, "secret") {
		t.Error(printed)
	}
}

func TestCAFileMayBeSavedOnWindows(t *testing.T) {
	s := harness.Start(t)
	ca, err := os.ReadFile(s.CAFile)
	if err != nil {
		t.Fatal(err)
	}
	wide, _ := binary.Append(nil, binary.LittleEndian, utf16.Encode([]rune("\ufeff"+strings.ReplaceAll(string(ca), "\n", "\r\n"))))
	file := filepath.Join(t.TempDir(), "ca.pem")
	if err := os.WriteFile(file, wide, 0o600); err != nil {
		t.Fatal(err)
	}
	c := dial(t, Config{Addresses: []string{s.GRPCAddr}, CAFile: file, APIKey: s.AddClient("array", false).Token})
	call := Call{Subject: Session(s.Root().Token), Operation: "volume show"}
	if err := c.Do(t.Context(), call, func(context.Context) error { return nil }); err != nil {
		t.Error(err)
	}
}
