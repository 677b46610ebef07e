package approval_test

import (
	"testing"

	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/services/approval"
)

// unguardedRPCs says, by operation or else by path, why each RPC that is open
// or changes something needs no guard rail.
func unguardedRPCs() map[string]string {
	return map[string]string{
		"logout":                  "it ends only the caller's own session",
		"security session delete": "a stolen session must end at once, and its user can sign in again",
		"security client delete":  "a leaked key must end at once, and a control plane without one gets no permit",
		"tenant delete":           "no approver is in a tenant, and rules select by name, so they bind a tenant that takes the name again",
		"security login unlock":   "it gives no credential, approvers are never locked, and a default rule covers it",
		"event config test":       "it sends a fixed message by the stored settings, and changes none",

		"security login browser remember":                      "it takes the caller's own code, and its token signs nobody in",
		"/countersign.identity.v1.SessionService/TouchSession": "it changes only the caller's own live session",

		"/countersign.identity.v1.SessionService/ReleaseSession": "it ends only the caller's own transient session",

		"security passphrase modify": "it takes the present passphrase, and the new one opens nothing without a host or an approved download",
		"security saml-sp test":      "it opens no session, and enabling what was tested needs approval",

		"/countersign.identity.v1.SignOnService/GetSignInOptions": "it only reads",
		"/countersign.identity.v1.SignOnService/BeginSignOn":      "it proves nothing without the provider's assertion",
		"/countersign.identity.v1.SignOnService/RedeemSignOn":     "it takes the code of the account's own sign-on",

		"security node create":           "its token reaches only the new node's own password, and a name in use is refused",
		"security node password start":   "the new passwords leave only in an approved download",
		"security node password confirm": "it follows an approved download of the new passwords",
		"security node password retry":   "it repeats what was confirmed",

		"/countersign.identity.v1.AgentService/JoinNode":        "it takes the node's one-time token",
		"/countersign.identity.v1.AgentService/FollowPasswords": "it gives an agent only its own node's confirmed password",
		"/countersign.identity.v1.AgentService/ReportPassword":  "it concerns only the agent's own node",

		"security identity-source test": "it stores nothing, and sends the stored password only where it is sent anyway",
		"security identity-source sync": "it only brings forward what the periodic synchronization does",

		"security multi-admin-verify request create":  "a request permits nothing until others approve it",
		"security multi-admin-verify request approve": "it is the vote itself, and never counts on the caller's own request",
		"security multi-admin-verify request veto":    "it only withholds a permit, and never stops the caller's own removal",
		"security multi-admin-verify request delete":  "the next request needs its votes anew, and it never stops the caller's own removal",

		"/countersign.identity.v1.SessionService/CreateSession": "it takes the account's own password",
		"/countersign.identity.v1.SessionService/CreateNonce":   "it stores nothing, and proves nothing without a registered key",
		"/countersign.gatekeeper.v1.GatekeeperService/Check":    "it is the check itself",
		"/countersign.gatekeeper.v1.GatekeeperService/Report":   "only the client that got the permit may call it, once",

		"/countersign.trust.v1.ChallengeService/AnswerChallenge": "it takes the challenged user's own code, and lifts no need for approval",
	}
}

func TestEveryChangingRPCIsGuardedOrListedWithAReason(t *testing.T) {
	methods, err := api.Methods()
	if err != nil {
		t.Fatal(err)
	}
	reasons := unguardedRPCs()
	for _, m := range methods {
		name, rail := m.Operation.GetName(), m.Operation.GetGuardRail()
		if m.Open {
			name, rail = m.Path, optionsv1.GuardRail_GUARD_RAIL_NONE
		}
		switch listed, unguarded := reasons[name] != "", rail == optionsv1.GuardRail_GUARD_RAIL_NONE; {
		case len(m.Internal) > 0, m.Operation.GetReadOnly():
		case rail == optionsv1.GuardRail_GUARD_RAIL_UNSPECIFIED:
			t.Errorf("%s changes something; declare its guard_rail", m.Path)
		case unguarded && !listed:
			t.Errorf("%q has no guard rail; give it one, or say in unguardedRPCs why it needs none", name)
		case listed && !unguarded:
			t.Errorf("%q has a guard rail; take it out of unguardedRPCs", name)
		}
	}
}

func TestEveryGuardRailHasACondition(t *testing.T) {
	for number := range optionsv1.GuardRail_name {
		rail := optionsv1.GuardRail(number)
		want := rail != optionsv1.GuardRail_GUARD_RAIL_UNSPECIFIED && rail != optionsv1.GuardRail_GUARD_RAIL_NONE
		if got := approval.HasCondition(rail); got != want {
			t.Errorf("%v has a condition: %t, want %t", rail, got, want)
		}
	}
}
