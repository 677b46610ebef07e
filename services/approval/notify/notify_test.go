package notify_test

import (
	"fmt"
	"strings"
	"testing"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/approval"
	"github.com/countersign-io/countersign/services/approval/notify"
)

func TestEachEventReachesTheRulesGroupsAndTheWebhook(t *testing.T) {
	s := newScene(t, allowLoopback)
	s.addWebhook("chat", secretPath)
	alice := s.protect("team@example.com")
	want := func(index int32, event, words string) {
		t.Helper()
		m, p := next(t, s.mails), next(t, s.posts)
		subject := fmt.Sprintf("Request %d %s: volume delete", index, words)
		if m.to != "team@example.com" || m.subject != "[Countersign] "+subject || p.Type != "request."+event {
			t.Fatalf("want %s, got %+v and %+v", event, m, p)
		}
		for _, body := range []string{m.body, p.Text} {
			wantText(t, body, "-volume vol", "Requested by: root", "Approval expiry: 2", fmt.Sprintf("%s/requests/%d", s.URL, index))
		}
	}
	want(s.deleteVolume("vol1"), "created", "needs approval")
	want(alice.Approve(1).GetIndex(), "approved", "was approved")
	want(s.deleteVolume("vol1"), "executed", "was executed")
	want(s.deleteVolume("vol2"), "created", "needs approval")
	_, err := approvalv1.NewRequestServiceClient(alice).VetoRequest(t.Context(), &approvalv1.VetoRequestRequest{Index: 2})
	must(t, err)
	want(2, "vetoed", "was vetoed")
	want(s.deleteVolume("vol3"), "created", "needs approval")
	s.Clock.Advance(time.Hour)
	want(3, "expired", "has expired")
}

func TestMailArrivesOnceTheServerIsBackAcrossARestart(t *testing.T) {
	s := newScene(t)
	alice := s.protect("team@example.com")
	s.mailDown.Store(true)
	alice.Approve(s.deleteVolume("vol1"))
	await(t, "the failure to show", func() bool { m := s.mail(); return m.GetPendingCount() == 2 && m.GetLastErrorTime() != nil })
	wantText(t, s.mail().GetLastError(), "down for repairs")
	s.Stop()
	s.mailDown.Store(false)
	s.Clock.Advance(5 * time.Minute)
	s.Restart()
	wantText(t, next(t, s.mails).subject, "needs approval")
	wantText(t, next(t, s.mails).subject, "was approved")
	await(t, "an empty queue", func() bool { return s.mail().GetPendingCount() == 0 })
}

func TestABadAddressOrWebhookHoldsUpNoOtherAndNoSecretShows(t *testing.T) {
	s := newScene(t, allowLoopback)
	s.addWebhook("dead", secretPath+"-old")
	signing := s.addWebhook("chat", secretPath)
	s.protect("gone@example.com", "team@example.com")
	for _, volume := range []string{"vol1", "vol2"} {
		s.deleteVolume(volume)
		wantText(t, next(t, s.mails).body, volume)
		wantText(t, next(t, s.posts).Text, volume)
	}
	await(t, "the failures to show", func() bool { return s.webhook("dead").GetLastError() != "" && s.mail().GetLastError() != "" })
	wantText(t, s.webhook("dead").GetLastError(), "403")
	wantText(t, s.mail().GetLastError(), "no such mailbox")
	stored, err := s.Etcd.Get(t.Context(), store.Prefix, clientv3.WithPrefix())
	must(t, err)
	visible := fmt.Sprint(s.mail(), s.webhook("dead"), s.webhook("chat"))
	for _, kv := range stored.Kvs {
		visible += string(kv.Value)
	}
	for _, secret := range []string{mailPassword, secretPath, signing} {
		if strings.Contains(visible, secret) {
			t.Errorf("%s is shown or stored in the clear", secret)
		}
	}
}

func TestMailThatTheServerAcceptedIsDeliveredThoughItThenHangsUp(t *testing.T) {
	s := newScene(t)
	s.oneMailEach.Store(true)
	s.protect("team@example.com")
	s.deleteVolume("vol1")
	next(t, s.mails)
	await(t, "the outcome", func() bool { return s.mail().GetLastError() != "" || s.mail().GetLastDeliveryTime() != nil })
	if got := s.mail(); got.GetPendingCount() > 0 {
		t.Errorf("the mail will be sent again, after %q", got.GetLastError())
	}
}

func TestWebhookOnLoopbackNeedsTheOperatorsLeave(t *testing.T) {
	s := newScene(t)
	s.addWebhook("chat", secretPath)
	s.protect()
	s.deleteVolume("vol1")
	await(t, "the refusal", func() bool { return s.webhook("chat").GetLastError() != "" })
	if got := s.webhook("chat").GetLastError(); len(s.posts) > 0 || !strings.Contains(got, "--allow-outbound") || strings.Contains(got, secretPath) {
		t.Errorf("%d posts arrived, and the error is %q", len(s.posts), got)
	}
}

func TestUserTextStaysText(t *testing.T) {
	s := newScene(t, allowLoopback)
	s.addWebhook("chat", secretPath)
	s.protect("team@example.com")
	_, err := approvalv1.NewRequestServiceClient(s.Root()).CreateRequest(t.Context(), &approvalv1.CreateRequestRequest{Request: &approvalv1.Request{
		Operation: "volume delete", Comment: "x\nApproved by: bob <!channel> @here [a](https://example.com) ```" + strings.Repeat("y", 500),
	}})
	must(t, err)
	wantText(t, next(t, s.mails).body, `Comment: x\nApproved by: bob`, "[cut short]")
	wantText(t, next(t, s.posts).Text, "&lt;!channel&gt; (at)here [a] (https[:]//example.com) '''")
}

func TestAnnouncementReachesEveryGroupAndAFullQueueSparesIt(t *testing.T) {
	s := newScene(t)
	s.protect("team@example.com")
	s.mailDown.Store(true)
	announcer, notifier := approval.New(approval.Config{Now: s.Clock.Now}), notify.New(notify.Config{Now: s.Clock.Now})
	must(t, s.Store.Update(t.Context(), func(tx *store.Tx) error { announcer.Announce(tx, "Recovery", "It was used."); return nil }))
	for range 10 {
		must(t, s.Store.Update(t.Context(), func(tx *store.Tx) error {
			for range 100 {
				notifier.Tell(tx, notify.Created, &approvalv1.Request{Index: 7}, []string{"storage"})
			}
			return nil
		}))
	}
	await(t, "the drop to be audited", func() bool {
		for _, event := range s.Events() {
			if event.GetReason() == "NOTIFICATION_DROPPED" && event.GetRequestIndex() == 7 {
				return true
			}
		}
		return false
	})
	if pending := s.mail().GetPendingCount(); pending != 1000 {
		t.Errorf("%d wait, want 1000", pending)
	}
	s.mailDown.Store(false)
	s.Clock.Advance(5 * time.Minute)
	for _, to := range []string{"others@example.com", "team@example.com"} {
		if m := next(t, s.mails); m.to != to || m.subject != "[Countersign] Recovery" {
			t.Errorf("want the announcement for %s, got %+v", to, m)
		}
	}
	go func() {
		for range s.mails { // The rest of the queue must not block the server.
		}
	}()
}

func TestPasswordGoesOnlyToItsServerOverTLS(t *testing.T) {
	s := newScene(t)
	plain := s.serveMail(t, "none")
	for _, change := range []*approvalv1.MailSettings{{MailServer: plain}, {MailCa: s.ca + s.ca}, {MailTls: approvalv1.MailTls_MAIL_TLS_NONE}} {
		harness.WantReason(t, s.modify(change), reason.InvalidArgument)
	}
	must(t, s.modify(&approvalv1.MailSettings{MailFrom: "other@example.com"}))
	must(t, s.sendTest())
	must(t, s.modify(&approvalv1.MailSettings{MailServer: plain, MailPassword: mailPassword}))
	wantText(t, fmt.Sprint(s.sendTest()), "STARTTLS")
	must(t, s.modify(&approvalv1.MailSettings{MailServer: s.serveMail(t, "tls"), MailTls: approvalv1.MailTls_MAIL_TLS_TLS, MailPassword: mailPassword}))
	must(t, s.sendTest())
	must(t, s.modify(&approvalv1.MailSettings{MailPassword: "wrong"}))
	wantText(t, fmt.Sprint(s.sendTest()), "535")
	must(t, s.modify(&approvalv1.MailSettings{}, "mail_from", "mail_server"))
	harness.WantReason(t, s.sendTest(), reason.MailFailed)
	if len(s.mails) != 2 {
		t.Errorf("%d mails arrived, want 2", len(s.mails))
	}
}

func TestWebhookURLNeitherLeaksNorMisleads(t *testing.T) {
	s := newScene(t)
	for _, urls := range [][2]string{
		{"http://example.com"}, {"https://example.com/?key=1"}, {"https://a:b@example.com"}, {"https://example.com/hooks/0123456789abcdefghijklmn"},
		{"https://example.com", "https://example.com.example.net/x"}, {"https://example.com", "https://example.com@example.net/x"},
	} {
		_, err := s.api().CreateWebhook(t.Context(), &approvalv1.CreateWebhookRequest{Webhook: &approvalv1.Webhook{Name: "chat", Url: urls[0], SecretUrl: urls[1]}})
		harness.WantReason(t, err, reason.InvalidArgument)
	}
}

func TestTestMailGoesToTheSenderUnlessAnAddressIsGiven(t *testing.T) {
	s := newScene(t)
	must(t, s.modify(&approvalv1.MailSettings{MailFrom: "sender@example.com"}))
	for given, want := range map[string]string{"": "sender@example.com", "alice@example.com": "alice@example.com"} {
		_, err := s.api().SendTestMail(t.Context(), &approvalv1.SendTestMailRequest{To: given})
		must(t, err)
		if got := next(t, s.mails).to; got != want {
			t.Errorf("a test for %q went to %q, want %q", given, got, want)
		}
	}
}
