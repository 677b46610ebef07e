package console

import (
	"slices"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
)

// A step is one of several things to do in order.
type step struct {
	Title, Text string
	// State is "done", "current" or empty.
	State string
	Forms []link
}

// A progress is a bar.
type progress struct{ Done, Total int32 }

func passwordsPage() page {
	return page{path: "/passwords", title: "Passwords", serve: (*visit).showPasswords, panels: []panel{{
		title: "Provisioning passphrase", intro: "It opens the recovery package, and is needed for the recovery commands.",
		forms: []string{identityv1.RecoveryService_SetPassphrase_FullMethodName},
	}, {
		title: "Recovery package", intro: "It restores this installation and opens every node. Keep it somewhere safe.",
		needs: "download-time", empty: "None has been downloaded. Download one now, and again after each important change.",
		read:  identityv1.RecoveryService_GetRecoveryPackage_FullMethodName,
		forms: []string{identityv1.RecoveryService_DownloadRecoveryPackage_FullMethodName},
	}, {
		title: "Nodes", read: identityv1.NodeService_ListNodes_FullMethodName,
		fields: []string{"name", "joined", "accounts", "connect-time", "password-time"},
		empty:  "There are no nodes. Add one, and run the agent on it with the join token.",
		forms:  []string{identityv1.NodeService_CreateNode_FullMethodName}, entryForms: []string{identityv1.NodeService_DeleteNode_FullMethodName},
	}}}
}

func (v *visit) showPasswords(p page) error {
	views, err := v.viewPanels(p.panels)
	if err != nil {
		return err
	}
	if v.may(identityv1.NodeService_GetPasswordChange_FullMethodName, false) {
		view := panelView{ID: "change", Title: "Node console passwords", Intro: "Give every node new passwords, without a moment in which no package opens it."}
		view.Problem = explain(v.fillChange(&view))
		views = append(views, view)
	}
	return v.renderPanels(p, views)
}

func (v *visit) fillChange(view *panelView) error {
	change, err := identityv1.NewNodeServiceClient(v.conn).GetPasswordChange(v.ctx, &identityv1.GetPasswordChangeRequest{})
	if err != nil {
		return err
	}
	const download = identityv1.RecoveryService_DownloadRecoveryPackage_FullMethodName
	forms := func(methods ...string) []link { return v.formLinks(methods, false, nil, v.r.URL.Path) }
	view.Steps = []step{
		{Title: "Download the present package, then start", Text: "Starting makes the new passwords, and changes no node yet."},
		{Title: "Download the new package, then confirm", Text: "It holds the old passwords and the new."},
		{Title: "The nodes change", Text: "A node that is offline is tried again by itself, and then listed here."},
	}
	current := 0
	switch change.GetState() {
	case identityv1.PasswordState_PASSWORD_STATE_UNCONFIRMED:
		current, view.Steps[1].Forms = 1, forms(download, identityv1.NodeService_ConfirmPasswordChange_FullMethodName)
	case identityv1.PasswordState_PASSWORD_STATE_RUNNING:
		current, view.Polled = 2, true
	case identityv1.PasswordState_PASSWORD_STATE_FAILED:
		current, view.Steps[2].Forms = 2, forms(identityv1.NodeService_RetryPasswordChange_FullMethodName)
	default:
		view.Steps[0].Forms = forms(download, identityv1.NodeService_StartPasswordChange_FullMethodName)
	}
	for i := range current {
		view.Steps[i].State = "done"
	}
	view.Steps[current].State = "current"
	if slices.Contains([]identityv1.PasswordState{0, identityv1.PasswordState_PASSWORD_STATE_UNCONFIRMED}, change.GetState()) {
		return nil
	}
	view.Progress = &progress{change.GetChangedNodes(), change.GetTotalNodes()}
	return v.fillList(view, panel{}, v.methods[identityv1.NodeService_ListNodeProgress_FullMethodName])
}
