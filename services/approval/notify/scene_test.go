package notify_test

import (
	"testing"

	standardwebhooks "github.com/standard-webhooks/standard-webhooks/libraries/go"
	"google.golang.org/protobuf/types/known/fieldmaskpb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/outbound"
)

// A scene is an installation that mails through its peers' SMTP server.
type scene struct {
	*harness.Suite
	*peers
	t *testing.T
}

func allowLoopback(c *daemon.Config) { c.Outbound, _ = outbound.Allow("127.0.0.1") }

func newScene(t *testing.T, options ...harness.Option) scene {
	t.Parallel()
	p := startPeers(t)
	s := scene{harness.Start(t, options...), p, t}
	must(t, s.modify(&approvalv1.MailSettings{
		MailFrom: "countersign@example.com", MailServer: p.serveMail(t, "starttls"), MailCa: p.ca, MailUsername: "mailer", MailPassword: mailPassword,
	}))
	return s
}

func (s scene) api() approvalv1.NotificationServiceClient {
	return approvalv1.NewNotificationServiceClient(s.Root())
}

func (s scene) modify(settings *approvalv1.MailSettings, paths ...string) error {
	_, err := s.api().UpdateMailSettings(s.t.Context(), &approvalv1.UpdateMailSettingsRequest{MailSettings: settings, UpdateMask: &fieldmaskpb.FieldMask{Paths: paths}})
	return err
}

func (s scene) mail() *approvalv1.MailSettings {
	settings, err := s.api().GetMailSettings(s.t.Context(), &approvalv1.GetMailSettingsRequest{})
	must(s.t, err)
	return settings
}

func (s scene) sendTest() error {
	_, err := s.api().SendTestMail(s.t.Context(), &approvalv1.SendTestMailRequest{To: "alice@example.com"})
	return err
}

// addWebhook creates a webhook at the receiver, which trusts the newest one's secret.
func (s scene) addWebhook(name, path string) string {
	w, err := s.api().CreateWebhook(s.t.Context(), &approvalv1.CreateWebhookRequest{
		Webhook: &approvalv1.Webhook{Name: name, Url: s.web.URL, SecretUrl: s.web.URL + path, Ca: s.ca},
	})
	must(s.t, err)
	verifier, err := standardwebhooks.NewWebhook(w.GetSigningSecret())
	must(s.t, err)
	s.verifier.Store(verifier)
	return w.GetSigningSecret()
}

func (s scene) webhook(name string) *approvalv1.Webhook {
	w, err := s.api().GetWebhook(s.t.Context(), &approvalv1.GetWebhookRequest{Name: name})
	must(s.t, err)
	return w
}

// protect makes "volume delete" need an approval from a group with these addresses, and returns an approver.
func (s scene) protect(email ...string) *harness.Actor {
	alice := s.AddUser("alice", "root_access")
	s.AddUser("bob", "root_access")
	for name, addresses := range map[string][]string{"storage": email, "others": {"others@example.com"}} {
		_, err := approvalv1.NewApprovalGroupServiceClient(s.Root()).CreateApprovalGroup(s.t.Context(), &approvalv1.CreateApprovalGroupRequest{
			ApprovalGroup: &approvalv1.ApprovalGroup{Name: name, Approvers: []string{"alice", "bob"}, Email: addresses},
		})
		must(s.t, err)
	}
	_, err := approvalv1.NewRuleServiceClient(s.Root()).CreateRule(s.t.Context(), &approvalv1.CreateRuleRequest{
		Rule: &approvalv1.Rule{Operation: "volume delete", ApprovalGroups: []string{"storage"}},
	})
	must(s.t, err)
	s.EnableApproval(1, "alice", "bob")
	return alice
}

func (s scene) deleteVolume(name string) int32 {
	return s.Root().Check("volume delete", "vserver", "vs0", "volume", name).GetRequest().GetIndex()
}
