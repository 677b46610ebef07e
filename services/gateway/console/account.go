package console

import (
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
)

const accountPath = "/account"

func accountPage() page {
	return page{path: accountPath, title: "My account", panels: []panel{{
		title: "My account", read: identityv1.SessionService_WhoAmI_FullMethodName, own: true,
		fields: []string{"username", "full-name", "vserver", "account-id", "groups", "permissions", "read-only", "session-trusted-device"},
		forms:  []string{identityv1.UserService_SetPassword_FullMethodName},
	}, {
		title: "Authenticator app", intro: "Its codes answer challenges. A recovery code stands in for one, once.",
		read: identityv1.SecondFactorService_GetTotp_FullMethodName, own: true, fields: []string{"active", "recovery-codes-left", "confirm-time"},
		forms: []string{
			identityv1.SecondFactorService_CreateTotp_FullMethodName, identityv1.SecondFactorService_RegenerateRecoveryCodes_FullMethodName,
			identityv1.SecondFactorService_DeleteTotp_FullMethodName,
		},
	}, {
		title: "Remembered browsers", read: identityv1.BrowserService_ListBrowsers_FullMethodName, own: true,
		fields:     []string{"description", "address", "create-time", "expire-time", "current"},
		empty:      "None. A browser that is remembered after a code counts as a trusted device, so you are challenged less.",
		forms:      []string{identityv1.BrowserService_RememberBrowser_FullMethodName},
		entryForms: []string{identityv1.BrowserService_DeleteBrowser_FullMethodName},
	}, {
		title: "SSH keys", read: identityv1.PublicKeyService_ListPublicKeys_FullMethodName, own: true,
		fields:     []string{"fingerprint", "comment", "create-time"},
		empty:      "None. Add a key to sign in from the command line as a trusted device.",
		forms:      []string{identityv1.PublicKeyService_CreatePublicKey_FullMethodName},
		entryForms: []string{identityv1.PublicKeyService_DeletePublicKey_FullMethodName},
	}}}
}
