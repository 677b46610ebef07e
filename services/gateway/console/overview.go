package console

import (
	"net/http"
	"slices"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
)

// maxOverviewRows keeps each of the overview's lists short.
const maxOverviewRows = 5

type overview struct {
	Alerts        []*gatekeeperv1.Alert
	Waiting, Mine []*requestView
	// More is how many others wait for the user's vote.
	More     int
	Features []cell
	Next     *step
}

// A survey is what is switched on, as far as the user may see. What they may not is nil.
type survey struct {
	approval *approvalv1.Settings
	mail     *approvalv1.MailSettings
	trust    *trustv1.Settings
	source   *identityv1.IdentitySource
	sso      *identityv1.SamlSettings
}

func (v *visit) showOverview(page) error {
	alerts, err := gatekeeperv1.NewAlertServiceClient(v.conn).ListAlerts(v.ctx, &gatekeeperv1.ListAlertsRequest{})
	if err != nil {
		return err
	}
	requests, err := v.requests("")
	if err != nil {
		return err
	}
	o := overview{Alerts: alerts.GetAlerts()}
	for _, r := range requests {
		switch view := v.present(r); {
		case view.MayApprove && len(o.Waiting) < maxOverviewRows:
			o.Waiting = append(o.Waiting, view)
		case view.MayApprove:
			o.More++
		case v.isMine(r) && len(o.Mine) < maxOverviewRows:
			o.Mine = append(o.Mine, view)
		}
	}
	s := v.survey()
	o.Features, o.Next = s.features(), v.nextStep(s)
	v.render(http.StatusOK, "overview", "Overview", o)
	return nil
}

func (v *visit) survey() survey {
	s := survey{
		approval: peek[*approvalv1.Settings](v, approvalv1.SettingsService_GetSettings_FullMethodName),
		mail:     peek[*approvalv1.MailSettings](v, approvalv1.NotificationService_GetMailSettings_FullMethodName),
		source:   peek[*identityv1.IdentitySource](v, identityv1.IdentitySourceService_GetIdentitySource_FullMethodName),
		sso:      peek[*identityv1.SamlSettings](v, identityv1.SamlService_GetSamlSettings_FullMethodName),
	}
	if v.may(trustv1.SettingsService_ListSettings_FullMethodName, false) {
		s.trust, _ = v.trustSettings() // As with peek, what cannot be read is left out.
	}
	return s
}

func (s survey) features() (features []cell) {
	add := func(known bool, c cell, page string) {
		if c.URL = page; known {
			features = append(features, c)
		}
	}
	onOff := func(name string, on bool) cell { return badge(name, map[bool]string{true: "on", false: "off"}[on]) }
	add(s.approval != nil, onOff("Approval", s.approval.GetEnabled()), approvalPath)
	add(s.mail != nil, onOff("Mail", s.mail.GetMailServer() != ""), "/approval/notifications")
	add(s.trust != nil, enumBadge("Trust scores", s.trust.GetState()), "/trust/settings")
	add(s.source != nil, onOff("Directory", s.source.GetEnabled()), "/access/identity-source")
	add(s.sso != nil, enumBadge("Single sign-on", s.sso.GetStatus()), "/access/sso")
	return features
}

// nextStep returns the first part of the set-up that is missing and that the user may do, or nil.
func (v *visit) nextStep(s survey) *step {
	type candidate struct {
		missing                   bool
		method, title, text, page string
	}
	candidates := []candidate{
		{
			s.approval != nil && !s.approval.GetEnabled(), approvalv1.SettingsService_UpdateSettings_FullMethodName,
			"Set up approval", "Until then, one administrator can delete a volume alone.", setupPath,
		},
		{
			s.mail != nil && s.mail.GetMailServer() == "", approvalv1.NotificationService_UpdateMailSettings_FullMethodName,
			"Set up mail", "Approvers then get a link to each request.", "/approval/notifications",
		},
		{
			!v.me.GetUser().GetSecondFactor(), identityv1.SecondFactorService_CreateTotp_FullMethodName,
			"Set up an authenticator app", "You need one to answer a challenge.", accountPath,
		},
		{
			s.trust.GetState() == trustv1.State_STATE_DISABLED, trustv1.SettingsService_UpdateSettings_FullMethodName,
			"Try trust scores", "Visibility mode scores calls and stops none.", "/trust/settings",
		},
	}
	i := slices.IndexFunc(candidates, func(c candidate) bool { return c.missing && v.may(c.method, true) && !v.me.GetUser().GetReadOnly() })
	if i < 0 {
		return nil
	}
	return &step{Text: candidates[i].text, Forms: []link{{Label: candidates[i].title, URL: candidates[i].page, Style: "primary"}}}
}
