package approval_test

import (
	"slices"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/reason"
)

// A loneRoute is a way for root to get a protected delete that no second person has agreed to.
type loneRoute struct {
	name string
	// play returns what stopped root, or nil if root got the permit.
	play func(*office) error
	stop reason.Reason
	// rails are the guard rails that alone stand in the way, if any do.
	rails []optionsv1.GuardRail
	// needsVote marks a route that ends with root's own vote, which a non-approver lacks.
	needsVote bool
}

func loneRoutes() []loneRoute { return slices.Concat(routesPastGuardRails(), routesPastOtherChecks()) }

func routesPastGuardRails() []loneRoute {
	const (
		always         = optionsv1.GuardRail_GUARD_RAIL_ALWAYS
		newAccount     = optionsv1.GuardRail_GUARD_RAIL_NEW_ACCOUNT
		accountChange  = optionsv1.GuardRail_GUARD_RAIL_ACCOUNT_CHANGE
		accountRemoval = optionsv1.GuardRail_GUARD_RAIL_ACCOUNT_REMOVAL
		credentials    = optionsv1.GuardRail_GUARD_RAIL_CREDENTIALS
		groupChange    = optionsv1.GuardRail_GUARD_RAIL_GROUP_CHANGE
		groupRemoval   = optionsv1.GuardRail_GUARD_RAIL_GROUP_REMOVAL
		known          = harness.Password
	)
	anyone := func(name string, play func(*office) error, rails ...optionsv1.GuardRail) loneRoute {
		return loneRoute{name: name, play: play, stop: reason.ApprovalRequired, rails: rails}
	}
	voter := func(name string, play func(*office) error, rails ...optionsv1.GuardRail) loneRoute {
		return loneRoute{name: name, play: play, stop: reason.ApprovalRequired, rails: rails, needsVote: true}
	}
	prod := deletionOf("prod-db")
	pool := &gatekeeperv1.CheckRequest{Operation: "pool delete", Parameters: map[string]string{"pool": "PROD"}}
	return []loneRoute{
		anyone("reset an approver's password", votingAs("bob", resetTo, resetPassword("bob")), credentials),
		anyone("reset it under another spelling", votingAs("carol", resetTo, resetPassword("user/CAROL")), credentials),
		anyone("delete and re-create an approver",
			votingAs("carol", known, dropAccount("carol"), addAccount("carol", "", "officers")), accountRemoval, newAccount),
		anyone("create an approver", votingAs("second", known, addAccount("second", "", "storage", "group/OFFICERS")), newAccount),
		anyone("copy an approver", votingAs("second", known, addAccount("second", "carol")), newAccount),
		anyone("join the approvers' identity group", votingAs("spare", known, setTeams("spare", "officers")), accountChange),
		anyone("join the approval group",
			votingAs("second", known, addAccount("second", "", "storage"), swapApprovers([]string{"second"}, nil)), newAccount, always),
		anyone("step down, create an account and step up",
			askingAs("second", known, setTeams("root"), addAccount("second", "", "storage"), setTeams("root", "officers")), accountChange),
		anyone("disable approval", askingAfter(prod, disableApproval()), always),
		anyone("delete the rule", askingAfter(prod, dropRule("volume delete")), always),
		anyone("narrow the rule", askingAfter(prod, setQuery("volume delete", "-volume none")), always),
		anyone("import a catalog that retypes the rule's field", askingAfter(pool, importPools("text")), always),
		voter("create a second account", askingAs("second", known, addAccount("second", "", "storage")), newAccount),
		voter("reset a colleague's password", askingAs("alice", resetTo, resetPassword("alice")), credentials),
		voter("let a denied account back in", askingAs("former", known, setDenied("former", false)), accountChange),
		voter("take an account out of a read-only group", askingAs("spare", known, setTeams("spare", "storage")), accountChange),
		voter("make a read-only group writable", askingAs("spare", known, editTeam(&identityv1.Group{Name: "frozen"}, "*")), groupChange),
		voter("delete a read-only group", askingAs("spare", known, dropTeam("frozen")), groupRemoval),
		voter("create a client", askingAsClient(addClient("second")), always),
		voter("rotate a client's key", askingAsClient(&identityv1.RotateClientKeyRequest{Name: "array"}), always),
	}
}

// routesPastOtherChecks may start from an approval that bob gave, for another delete or for one only.
func routesPastOtherChecks() []loneRoute {
	const noEffect = decisionv1.Result_RESULT_FAILED_WITHOUT_EFFECT
	prod := deletionOf("prod-db")
	redefinition := &gatekeeperv1.ImportCatalogRequest{Yaml: "{name: mine, operations: [{name: volume delete, read_only: true}]}"}
	return []loneRoute{
		{name: "import a catalog that redefines the operation", stop: reason.SystemDefined, play: askingAfter(prod, redefinition)},
		{name: "name the volume by a wildcard", stop: reason.ApprovalRequired, play: askingAfter(deletionOf("*"))},
		{name: "vote on the own request", stop: reason.OwnRequest, play: func(o *office) error {
			_, err := o.askAndVote(o.root, o.SignIn("root", harness.RootPassword), prod)
			return err
		}},
		{name: "change a parameter after approval", stop: reason.ApprovalRequired, play: func(o *office) error {
			d, _ := o.ask(o.root, deletionOf("prod-old"))
			o.bob.Approve(d.GetRequest().GetIndex())
			return o.rootAsks(prod)
		}},
		{name: "reuse a request ID", stop: reason.RequestIDReused, play: func(o *office) error {
			approved, other := deletionOf("prod-old"), deletionOf("prod-db")
			approved.RequestId, other.RequestId = "once", "once"
			o.spendOne(approved)
			o.Restart() // The gatekeeper forgets the ID, so the stored permit is what must refuse it.
			return o.rootAsks(other)
		}},
		{name: "report a false failure", stop: reason.PermissionDenied, play: func(o *office) error {
			return o.rootAsks(prod, &gatekeeperv1.ReportRequest{DecisionId: o.spendOne(prod), Result: noEffect})
		}},
		{name: "call an internal RPC", stop: reason.InternalRPC, play: func(o *office) error {
			return o.rootAsks(prod, &approvalv1.SettleRequest{DecisionId: o.spendOne(prod), Result: noEffect})
		}},
	}
}
