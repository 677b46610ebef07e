package notify

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"

	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/timestamppb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

// mailID is the mail server's ID as a destination.
const mailID = "mail"

// GetMailSettings shows the mail settings, and how delivery is going.
func (s *Service) GetMailSettings(ctx context.Context, _ *approvalv1.GetMailSettingsRequest) (*approvalv1.MailSettings, error) {
	shown := showMail(mailSettings.Get(guard.From(ctx).View.Snapshot, policy.Only))
	record, pending, err := s.progress(ctx, mailID)
	shown.PendingCount, shown.LastDeliveryTime = pending, record.GetLastDeliveryTime()
	shown.LastError, shown.LastErrorTime = record.GetLastError(), record.GetLastErrorTime()
	return shown, err
}

// UpdateMailSettings changes the mail settings. What waits is tried at once with the new ones.
func (s *Service) UpdateMailSettings(ctx context.Context, r *approvalv1.UpdateMailSettingsRequest) (shown *approvalv1.MailSettings, err error) {
	err = guard.Commit(ctx, s.Store, func(tx *store.Tx, v policy.View) error {
		old := mailSettings.Get(v.Snapshot, policy.Only)
		settings := showMail(old)
		api.Merge(settings, r.GetMailSettings(), r.GetUpdateMask())
		if change := r.GetMailSettings(); settings.GetMailFrom()+settings.GetMailServer()+change.GetMailUsername()+change.GetMailPassword()+change.GetMailCa() == "" {
			shown = showMail(nil)
			mailSettings.Delete(tx, policy.Only)
			return s.discard(ctx, tx, mailID, guard.From(ctx).Event)
		}
		if slices.Contains(r.GetUpdateMask().GetPaths(), "mail_password") {
			old = nil // Its password is not to be kept.
		}
		record, err := s.changedMail(old, settings)
		if err != nil {
			return err
		}
		mailSettings.Put(tx, policy.Only, record)
		deliveries.Delete(tx, mailID)
		pending, err := queues.Count(ctx, s.Store, queueOf(mailID))
		shown = showMail(record)
		shown.PendingCount = int32(pending)
		return err
	})
	return shown, err
}

// changedMail returns the record for settings. The old password is kept only
// if it would go to the same server, known by the same authorities.
func (s *Service) changedMail(old *approvalv1.MailRecord, settings *approvalv1.MailSettings) (*approvalv1.MailRecord, error) {
	record := &approvalv1.MailRecord{
		From: settings.GetMailFrom(), Server: settings.GetMailServer(), Ca: settings.GetMailCa(), Username: settings.GetMailUsername(),
		Tls: cmp.Or(settings.GetMailTls(), approvalv1.MailTls_MAIL_TLS_STARTTLS),
	}
	if _, err := outbound.TLSConfig(record.GetCa()); err != nil {
		return nil, reason.Invalid("mail-ca-file", "%v", err)
	}
	switch password := settings.GetMailPassword(); {
	case record.GetFrom() == "" || record.GetServer() == "":
		return nil, reason.Invalid("mail-server", "mail needs both -mail-from and -mail-server; set both, or clear both to turn it off")
	case record.GetUsername() == "" && password != "":
		return nil, reason.Invalid("mail-username", "a password needs a username")
	case record.GetUsername() == "":
	case record.GetTls() == approvalv1.MailTls_MAIL_TLS_NONE:
		return nil, reason.Invalid("mail-tls", "a password is never sent unencrypted; choose starttls or tls, or clear -mail-username")
	case password != "":
		record.SealedPassword = s.Key.Seal(passwordLabel(record), []byte(password))
	case record.GetServer() != old.GetServer(), record.GetUsername() != old.GetUsername(), record.GetCa() != old.GetCa():
		return nil, reason.Invalid("mail-password", "a username needs its password, again with a new server or CA; add -mail-password, or clear -mail-username")
	default:
		record.SealedPassword = old.GetSealedPassword()
	}
	return record, nil
}

func passwordLabel(record *approvalv1.MailRecord) string { return "mail/" + record.GetServer() }

// SendTestMail sends a fixed text, once the attempt is in the audit log.
func (s *Service) SendTestMail(ctx context.Context, r *approvalv1.SendTestMailRequest) (*emptypb.Empty, error) {
	var settings *approvalv1.MailRecord
	err := guard.Commit(ctx, s.Store, func(_ *store.Tx, v policy.View) error {
		if settings = mailSettings.Get(v.Snapshot, policy.Only); settings == nil {
			return reason.MailFailed.Errorf("mail is off; set -mail-from and -mail-server with \"event config modify\" first")
		}
		return nil
	})
	if err != nil {
		return nil, err
	}
	err = s.sendMail(ctx, settings, &approvalv1.NotificationRecord{
		Id: rand.Text(), CreateTime: timestamppb.New(s.Now()), Recipients: []string{cmp.Or(r.GetTo(), settings.GetFrom())},
		Subject: "Test", Body: "Countersign can send mail to this address.\n",
	})
	if err != nil {
		return nil, reason.MailFailed.Errorf("the test mail was not sent: %s; check \"event config show\"", cut(err.Error(), 2*maxValueBytes))
	}
	return &emptypb.Empty{}, nil
}

func showMail(record *approvalv1.MailRecord) *approvalv1.MailSettings {
	return &approvalv1.MailSettings{
		MailFrom: record.GetFrom(), MailServer: record.GetServer(), MailCa: record.GetCa(), MailUsername: record.GetUsername(),
		MailTls: cmp.Or(record.GetTls(), approvalv1.MailTls_MAIL_TLS_STARTTLS),
	}
}
