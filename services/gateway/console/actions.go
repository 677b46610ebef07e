package console

import (
	"google.golang.org/protobuf/proto"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
)

// An action is the wording of a method's form. A method without one still has a form, in the API's own words.
type action struct {
	// label is on the button that leads to the form, and also on the one that sends it unless button is set.
	label, button      string
	title, intro, done string
	// style is the class of both buttons.
	style string
	// hidden are parameters that the form leaves out.
	hidden []string
	// copies is the key by which a Create duplicates an entry.
	copies string
	// trial is a method that takes the same parameters and changes nothing.
	trial string
	// quiet leaves out the note for approvers.
	quiet bool
	// applies reports whether the form makes sense for a resource.
	applies func(proto.Message) bool
}

func create(noun, label string) action {
	return action{label: label, button: "Create", title: "New " + noun, done: "The " + noun + " was created.", style: "primary", hidden: []string{"copy-from"}}
}

func edit(noun string) action {
	return action{label: "Edit", button: "Save", title: "Edit " + noun, done: "The change was saved."}
}

func remove(noun string) action {
	return action{
		label: "Delete", title: "Delete this " + noun + "?", done: "The " + noun + " was deleted.", style: "danger",
		applies: func(resource proto.Message) bool {
			builtIn, ok := resource.(interface{ GetSystemDefined() bool })
			return !ok || !builtIn.GetSystemDefined()
		},
	}
}

func do(label, title, done string) action { return action{label: label, title: title, done: done} }

func (a action) copying(key string) action              { a.copies = key; return a }
func (a action) trying(method string) action            { a.trial = method; return a }
func (a action) quietly() action                        { a.quiet = true; return a }
func (a action) saying(intro string) action             { a.intro = intro; return a }
func (a action) dangerous() action                      { a.style = "danger"; return a }
func (a action) when(f func(proto.Message) bool) action { a.applies = f; return a }

// has returns a condition on resources of one kind. Other kinds meet it.
func has[T proto.Message](condition func(T) bool) func(proto.Message) bool {
	return func(resource proto.Message) bool {
		typed, ok := resource.(T)
		return !ok || condition(typed)
	}
}

func actions() map[string]action {
	local := has(func(u *identityv1.User) bool { return !u.GetFederated() })
	enrolled := func(resource proto.Message) bool {
		return has((*identityv1.User).GetSecondFactor)(resource) && has((*identityv1.Totp).GetActive)(resource)
	}
	inSandbox := has(func(s *identityv1.SamlSettings) bool {
		return s.GetStatus() == identityv1.SamlStatus_SAML_STATUS_SANDBOX
	})
	return map[string]action{
		approvalv1.SettingsService_UpdateSettings_FullMethodName:           edit("the approval settings"),
		approvalv1.ApprovalGroupService_CreateApprovalGroup_FullMethodName: create("approval group", "Create a group"),
		approvalv1.ApprovalGroupService_UpdateApprovalGroup_FullMethodName: edit("an approval group"),
		approvalv1.ApprovalGroupService_DeleteApprovalGroup_FullMethodName: remove("approval group"),
		approvalv1.RuleService_CreateRule_FullMethodName:                   create("rule", "Create a rule"),
		approvalv1.RuleService_UpdateRule_FullMethodName:                   edit("a rule"),
		approvalv1.RuleService_DeleteRule_FullMethodName:                   remove("rule"),
		approvalv1.RequestService_CreateRequest_FullMethodName:             do("Ask in advance", "Ask for approval in advance", "The request is open."),
		approvalv1.NotificationService_UpdateMailSettings_FullMethodName:   edit("the mail settings"),
		approvalv1.NotificationService_SendTestMail_FullMethodName: do("Send a test mail", "Send a test mail", "The mail server took the test mail.").
			quietly().when(has(func(s *approvalv1.MailSettings) bool { return s.GetMailServer() != "" })),
		approvalv1.NotificationService_CreateWebhook_FullMethodName: create("webhook", "Create a webhook"),
		approvalv1.NotificationService_DeleteWebhook_FullMethodName: remove("webhook"),

		trustv1.SettingsService_UpdateSettings_FullMethodName:           edit("dynamic authorization"),
		trustv1.HistoryPolicyService_UpdateHistoryPolicy_FullMethodName: edit("the history policy"),
		trustv1.ComponentService_CreateComponent_FullMethodName:         create("component", "Add a provider"),
		trustv1.ComponentService_UpdateComponent_FullMethodName:         edit("a component"),
		trustv1.ComponentService_DeleteComponent_FullMethodName:         remove("component"),
		trustv1.RuleService_CreateRule_FullMethodName:                   create("trust rule", "Create a rule"),
		trustv1.RuleService_UpdateRule_FullMethodName:                   edit("a trust rule"),
		trustv1.RuleService_DeleteRule_FullMethodName:                   remove("trust rule"),
		trustv1.GroupService_CreateGroup_FullMethodName:                 create("covered group", "Cover a group"),
		trustv1.GroupService_UpdateGroup_FullMethodName:                 edit("a covered group"),
		trustv1.GroupService_DeleteGroup_FullMethodName:                 remove("covered group"),
		trustv1.ScoreService_ResetUserScore_FullMethodName:              do("Reset score", "Reset a trust score", "The score was reset."),

		identityv1.UserService_CreateUser_FullMethodName:   create("user", "Create a user").copying("username").when(local),
		identityv1.UserService_UpdateUser_FullMethodName:   edit("a user").when(local),
		identityv1.UserService_DeleteUser_FullMethodName:   remove("user").when(local),
		identityv1.UserService_SetPassword_FullMethodName:  do("Change password", "Change the password", "The password was changed.").when(local),
		identityv1.UserService_UnlockUser_FullMethodName:   do("Unlock", "Unlock a user", "The user was unlocked.").when(has((*identityv1.User).GetLocked)),
		identityv1.GroupService_CreateGroup_FullMethodName: create("group", "Create a group").copying("name"),
		identityv1.GroupService_UpdateGroup_FullMethodName: edit("a group"),
		identityv1.GroupService_DeleteGroup_FullMethodName: remove("group"),

		identityv1.TenantService_CreateTenant_FullMethodName:             create("tenant", "Create a tenant"),
		identityv1.TenantService_UpdateTenant_FullMethodName:             edit("a tenant"),
		identityv1.TenantService_DeleteTenant_FullMethodName:             remove("tenant"),
		identityv1.TenantService_ChangeTenantRootPassword_FullMethodName: do("Change root's password", "Change a tenant's root password", "The password was changed."),
		identityv1.ClientService_CreateClient_FullMethodName:             create("client", "Create a client"),
		identityv1.ClientService_UpdateClient_FullMethodName:             edit("a client"),
		identityv1.ClientService_DeleteClient_FullMethodName:             remove("client"),
		identityv1.ClientService_RotateClientKey_FullMethodName:          do("Replace the key", "Replace a client's API key", "The key was replaced."),
		gatekeeperv1.CatalogService_ImportCatalog_FullMethodName:         do("Import a catalog", "Import a catalog", "The catalog was imported."),
		identityv1.SessionService_DeleteSession_FullMethodName:           do("End", "End this session?", "The session has ended.").dangerous().quietly(),
		identityv1.SessionService_UpdateSessionSettings_FullMethodName:   edit("the idle time-out"),

		identityv1.IdentitySourceService_UpdateIdentitySource_FullMethodName: edit("the identity source").
			trying(identityv1.IdentitySourceService_TestIdentitySource_FullMethodName),
		identityv1.IdentitySourceService_SyncIdentitySource_FullMethodName: do("Sync now", "Read the directory now", "The sync has begun.").
			quietly().when(has((*identityv1.IdentitySource).GetEnabled)),
		identityv1.SamlService_UpdateSamlSettings_FullMethodName: edit("single sign-on"),
		identityv1.SamlService_TestSaml_FullMethodName:           do("Test in the sandbox", "Test single sign-on", "The test is ready.").quietly().when(inSandbox),

		identityv1.SecondFactorService_CreateTotp_FullMethodName: do("Set up an app", "Set up an authenticator app", "").quietly().
			saying("You get a QR code to scan. An app that you set up before works until you confirm the new one."),
		identityv1.SecondFactorService_ConfirmTotp_FullMethodName: do("Confirm", "Confirm the authenticator app", "The app is set up.").quietly(),
		identityv1.SecondFactorService_DeleteTotp_FullMethodName: do("Remove second factor", "Remove the second factor?", "The second factor was removed.").
			dangerous().when(enrolled),
		identityv1.SecondFactorService_RegenerateRecoveryCodes_FullMethodName: do("New recovery codes", "Replace the recovery codes", "The codes were replaced.").
			quietly().when(enrolled),
		identityv1.SecondFactorService_CreateEnrollmentCode_FullMethodName: do("Enrolment code", "Make an enrolment code", "The enrolment code is ready."),
		identityv1.PublicKeyService_CreatePublicKey_FullMethodName:         do("Add a key", "Add an SSH key", "The key was added.").quietly(),
		identityv1.PublicKeyService_DeletePublicKey_FullMethodName:         remove("key").quietly(),
		identityv1.BrowserService_RememberBrowser_FullMethodName: do("Remember this browser", "Remember this browser", "This browser is remembered.").
			quietly().saying("It will count as a trusted device. Do this only on a computer or phone of your own."),
		identityv1.BrowserService_DeleteBrowser_FullMethodName: do("Forget", "Forget this browser?", "The browser was forgotten.").dangerous().quietly(),

		identityv1.RecoveryService_SetPassphrase_FullMethodName: do("Change passphrase", "Change the provisioning passphrase",
			"The passphrase was changed. Download a new recovery package.").quietly(),
		identityv1.RecoveryService_DownloadRecoveryPackage_FullMethodName: do("Download package", "Download the recovery package", ""),
		identityv1.NodeService_CreateNode_FullMethodName:                  create("node", "Add a node").quietly(),
		identityv1.NodeService_DeleteNode_FullMethodName:                  remove("node").quietly(),
		identityv1.NodeService_StartPasswordChange_FullMethodName:         do("Start", "Start a change of console passwords", "Now download the new package.").quietly(),
		identityv1.NodeService_ConfirmPasswordChange_FullMethodName:       do("Confirm", "Confirm that you hold the new package", "The nodes are changing.").quietly(),
		identityv1.NodeService_RetryPasswordChange_FullMethodName:         do("Retry", "Retry the nodes that failed", "The nodes are being tried again.").quietly(),
		gatekeeperv1.AuditService_UpdateAuditSettings_FullMethodName:      edit("the audit settings"),
	}
}
