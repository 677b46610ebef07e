package audit_test

import (
	"bytes"
	"crypto/ed25519"
	"errors"
	"io"
	"path/filepath"
	"strconv"
	"testing"
	"time"

	"google.golang.org/protobuf/types/known/fieldmaskpb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/chain"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

type (
	listRequest   = gatekeeperv1.ListEventsRequest
	exportRequest = gatekeeperv1.ExportEventsRequest
	status        = gatekeeperv1.VerifyEventsResponse
)

// A scene is an installation whose audit log root looks at.
type scene struct {
	*harness.Suite
	t    testing.TB
	root gatekeeperv1.AuditServiceClient
}

func newScene(t testing.TB, options ...harness.Option) scene {
	s := harness.Start(t, options...)
	return scene{s, t, gatekeeperv1.NewAuditServiceClient(s.Root())}
}

func (s scene) must(err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

// add stores n events of the operation "test", a hundred to a transaction.
func (s scene) add(n int) {
	s.t.Helper()
	for ; n > 0; n -= 100 {
		s.must(s.Store.Append(s.t.Context(), func(tx *store.Tx) {
			for i := range min(n, 100) {
				tx.Audit(&decisionv1.Event{TenantId: policy.Cluster, Operation: "test", Message: strconv.Itoa(i)})
			}
		}))
	}
}

func (s scene) status(statusOnly bool) *status {
	s.t.Helper()
	got, err := s.root.VerifyEvents(s.t.Context(), &gatekeeperv1.VerifyEventsRequest{StatusOnly: statusOnly})
	s.must(err)
	return got
}

func (s scene) await(what string, holds func(*status) bool) *status {
	s.t.Helper()
	for deadline := time.Now().Add(time.Minute); ; time.Sleep(20 * time.Millisecond) {
		if got := s.status(true); holds(got) {
			return got
		} else if time.Now().After(deadline) {
			s.t.Fatalf("still waiting until %s: %v", what, got)
		}
	}
}

func sealed(got *status) bool { return got.GetUnsealedCount() == 0 }

func filed(got *status) bool { return sealed(got) && got.GetFileSequence() == got.GetHeadSequence() }

func (s scene) awaitAlert(active bool) {
	s.t.Helper()
	s.await("the alert changes", func(*status) bool {
		list, err := gatekeeperv1.NewAlertServiceClient(s.Root()).ListAlerts(s.t.Context(), &gatekeeperv1.ListAlertsRequest{Filter: `-name "` + policy.AlertAuditBacklog + `"`})
		s.must(err)
		return len(list.GetAlerts()) == 1 == active
	})
}

func (s scene) modify(settings *gatekeeperv1.AuditSettings, mask ...string) error {
	_, err := s.root.UpdateAuditSettings(s.t.Context(), &gatekeeperv1.UpdateAuditSettingsRequest{
		AuditSettings: settings, UpdateMask: &fieldmaskpb.FieldMask{Paths: mask},
	})
	return err
}

func (s scene) key() ed25519.PublicKey {
	s.t.Helper()
	settings, err := s.root.GetAuditSettings(s.t.Context(), &gatekeeperv1.GetAuditSettingsRequest{})
	s.must(err)
	key, err := chain.ParseKey(settings.GetPublicKey())
	s.must(err)
	return key
}

func (s scene) export(as gatekeeperv1.AuditServiceClient, r *exportRequest) (file []byte, err error) {
	stream, err := as.ExportEvents(s.t.Context(), r)
	for err == nil {
		var part *gatekeeperv1.ExportEventsResponse
		part, err = stream.Recv()
		file = append(file, part.GetData()...)
	}
	if errors.Is(err, io.EOF) {
		err = nil
	}
	return file, err
}

// verified ends the test unless the files are one sound chain.
func (s scene) verified(files ...[]byte) chain.Summary {
	s.t.Helper()
	v := chain.NewVerifier(s.key())
	for _, file := range files {
		s.must(v.Read(bytes.NewReader(file)))
	}
	signed, err := v.Finish()
	s.must(err)
	return signed
}

func (s scene) dir() string { return filepath.Join(s.DataDir, "audit") }

// wantInFiles ends the test unless the directories hold the log from its first event to head.
func (s scene) wantInFiles(head int64, dirs ...string) {
	s.t.Helper()
	signed, err := chain.VerifyFiles(dirs, s.key(), nil)
	if err != nil || signed.First.Sequence != 0 || signed.Last.Sequence != head {
		s.t.Fatalf("the files have %+v, %v; want events 1 to %d", signed, err, head)
	}
}

// list returns the IDs on all the pages.
func (s scene) list(r *listRequest) (ids []string) {
	s.t.Helper()
	for {
		page, err := s.root.ListEvents(s.t.Context(), r)
		s.must(err)
		for _, event := range page.GetEvents() {
			ids = append(ids, event.GetId())
		}
		if r.PageToken = page.GetNextPageToken(); r.GetPageToken() == "" {
			return ids
		}
	}
}
