//go:build e2e

package faults

import (
	"context"
	"fmt"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"

	"github.com/countersign-io/countersign/e2e/rig"
	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/chain"
)

// spareOperations is how many operations there are to make rules for.
const spareOperations = 2000

// A site is a deployment where deleting a volume needs the approval of two of
// bob, carol and dave, and a new rule that of one. Alice and erin manage storage.
type site struct {
	*clients
	root rig.User
	// tokens holds a session of each user.
	tokens map[string]string
}

func newSite(t *testing.T, suite *rig.Compose) *site {
	t.Helper()
	const mav = "countersign security multi-admin-verify "
	root := suite.SignIn("root")
	s := &site{root: root, tokens: map[string]string{}, clients: &clients{
		t: t, start: time.Now(), gateways: dial(t, suite.CA, suite.Addrs), gatekeepers: dial(t, suite.CA, suite.GatekeeperAddrs),
	}}
	root.Run("countersign security login group create -name storage -permissions storage")
	root.Run("countersign security login group create -name security -permissions root_access")
	users := map[string]string{"alice": "storage", "erin": "storage", "bob": "security", "carol": "security", "dave": "security"}
	for name, group := range users {
		root.WithInput(rig.Password(name)).Run(fmt.Sprintf("countersign security login create -username %s -groups %s", name, group))
	}
	for name := range users {
		s.tokens[name] = suite.SignIn(name).Token
	}
	s.apiKey = root.Run("countersign security client create -name array -assert-users true -json").Field("api_key")

	var catalog strings.Builder
	catalog.WriteString("name: drill\noperations:\n")
	for n := range spareOperations {
		fmt.Fprintf(&catalog, "  - {name: %s%d, permissions: [storage]}\n", RulePrefix, n)
	}
	root.WithInput(catalog.String()).Run("cat >drill.yaml && countersign security catalog import -file drill.yaml")

	root.Run(mav + "approval-group create -name approvers -approvers bob,carol,dave")
	root.Run(mav + fmt.Sprintf(`rule create -operation "volume delete" -required-approvers %d`, RequiredVotes))
	root.Run(mav + "modify -enabled true -approval-groups approvers -approval-expiry 1d -execution-expiry 1d")
	return s
}

// auditLog exports the log, verifies its chain and signatures offline, and returns its events.
func (s *site) auditLog() (events []*decisionv1.Event) {
	s.t.Helper()
	var settings rig.Result
	s.until(Call{Object: "the audit log", Verb: Show}, func() bool {
		settings = s.root.Try("rm -f log.jsonl && countersign security audit log export -file log.jsonl >&2 && countersign security audit show -json")
		return settings.Status == 0
	})
	key := settings.Want(0).Field("public_key")
	s.root.Run("countersign security audit log verify -file log.jsonl -public-key "+key).Want(0, "Intact: events 1 to")
	export, err := os.ReadFile(filepath.Join(s.root.Dir, "log.jsonl"))
	if err != nil {
		s.t.Fatal(err)
	}
	for line := range strings.Lines(string(export)) {
		if _, encoded, ok := chain.ParseEvent([]byte(strings.TrimSpace(line))); ok {
			event, err := chain.Decode(encoded)
			if err != nil {
				s.t.Fatal(err)
			}
			events = append(events, event)
		}
	}
	return events
}

func decide(ctx context.Context, conn *grpc.ClientConn, r *gatekeeperv1.CheckRequest) (*gatekeeperv1.CheckResponse, error) {
	return gatekeeperv1.NewGatekeeperServiceClient(conn).Check(ctx, r)
}

// onRequest returns the RPC for a call that names a request.
func onRequest(verb Verb, index int32) rpc {
	return func(ctx context.Context, conn *grpc.ClientConn) (_ Answer, err error) {
		var r *approvalv1.Request
		switch requests := approvalv1.NewRequestServiceClient(conn); verb {
		case Approve:
			r, err = requests.ApproveRequest(ctx, &approvalv1.ApproveRequestRequest{Index: index})
		case Veto:
			r, err = requests.VetoRequest(ctx, &approvalv1.VetoRequestRequest{Index: index})
		case Delete:
			_, err = requests.DeleteRequest(ctx, &approvalv1.DeleteRequestRequest{Index: index})
			return Answer{Word: Done}, err
		default:
			r, err = requests.GetRequest(ctx, &approvalv1.GetRequestRequest{Index: index})
		}
		return Answer{Word: r.GetState().String(), Votes: Votes(r.GetApprovals())}, err
	}
}
