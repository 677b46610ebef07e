package gatekeeper_test

import (
	"fmt"
	"regexp"
	"strconv"
	"strings"
	"testing"

	clientv3 "go.etcd.io/etcd/client/v3"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

// marker is in the name of everything that is the cluster's or the neighbour's.
const marker = "foreign"

const foreignComponent = "foreign_component"

// A neighbourhood is a cluster and a tenant whose things another tenant must neither see nor change.
type neighbourhood struct {
	*harness.Suite
	t *testing.T
	// things holds their names and IDs by kind, and indexes their requests.
	things  map[optionsv1.Reference][]string
	indexes []string
	// traces matches the marker and every ID.
	traces   *regexp.Regexp
	accounts []string
	approver *harness.Actor
	settled  int
}

func newNeighbourhood(t *testing.T) *neighbourhood {
	s := harness.Start(t, func(c *daemon.Config) { c.ClusterName = "foreign-cluster" })
	n := &neighbourhood{Suite: s, t: t, approver: s.AddUser("foreign-approver", "root_access")}
	s.AddUser("foreign-deputy", "root_access")
	s.AddClient("foreign-array", true)
	neighbour := s.AddTenantUser(s.AddTenant("foreign-tenant"), "foreign-user", "root_access")
	_, err := gatekeeperv1.NewCatalogServiceClient(s.Root()).ImportCatalog(t.Context(), &gatekeeperv1.ImportCatalogRequest{
		Yaml: "{name: foreign-catalog, permissions: [storage_foreign], operations: [{name: volume foreign, permissions: [storage_foreign]}]}",
	})
	n.must(err)
	s.Protect("volume delete", "-vserver foreign-tenant|own*")
	s.EnableApproval(1, "foreign-approver", "foreign-deputy")
	for _, by := range []*harness.Actor{s.Root(), neighbour} {
		held := by.Check("volume delete", "vserver", "foreign-tenant", "volume", "foreign-of-"+by.Name)
		n.indexes = append(n.indexes, strconv.Itoa(int(held.GetRequest().GetIndex())))
	}

	admin, user, v := whoIs(t, n.approver), whoIs(t, neighbour), n.view()
	n.accounts = []string{policy.Cluster, user.GetAccountId()}
	n.things = map[optionsv1.Reference][]string{
		optionsv1.Reference_REFERENCE_TENANT:         {"foreign-tenant", "foreign-cluster", user.GetAccountId(), policy.Cluster},
		optionsv1.Reference_REFERENCE_USER:           {"foreign-user", "foreign-approver", user.GetUser().GetId(), admin.GetUser().GetId()},
		optionsv1.Reference_REFERENCE_GROUP:          {"foreign-user-group", "foreign-approver-group"},
		optionsv1.Reference_REFERENCE_SESSION:        {user.GetSession().GetId(), admin.GetSession().GetId()},
		optionsv1.Reference_REFERENCE_CLIENT:         {"foreign-array", v.Client("foreign-array").GetId()},
		optionsv1.Reference_REFERENCE_OPERATION:      {"volume foreign"},
		optionsv1.Reference_REFERENCE_APPROVER:       {"foreign-approver"},
		optionsv1.Reference_REFERENCE_APPROVAL_GROUP: {harness.ApprovalGroup},
	}
	n.things[optionsv1.Reference_REFERENCE_GROUP] = append(n.things[optionsv1.Reference_REFERENCE_GROUP],
		v.Group(user.GetAccountId(), "foreign-user-group").GetId(), v.Group(policy.Cluster, "foreign-approver-group").GetId())

	n.addTrust()

	traces := []string{marker, user.GetAccountId()}
	all, err := s.Etcd.Get(t.Context(), store.Prefix+"mirror/identity/", clientv3.WithPrefix(), clientv3.WithKeysOnly())
	n.must(err)
	for _, kv := range all.Kvs {
		traces = append(traces, uuidPattern.FindAllString(string(kv.Key), -1)...)
	}
	n.traces = regexp.MustCompile("(?i)" + strings.Join(traces, "|"))
	return n
}

// addTrust gives both accounts a component, a rule and a group of dynamic authorization, and leaves it disabled.
func (n *neighbourhood) addTrust() {
	n.must(n.Store.Update(n.t.Context(), func(tx *store.Tx) error {
		for _, id := range n.accounts {
			policy.TrustComponents.Put(tx, policy.Scoped(id, foreignComponent), &trustv1.ComponentRecord{Component: &trustv1.Component{Name: foreignComponent}})
			policy.TrustRules.Put(tx, policy.Scoped(id, "volume modify"), &trustv1.Rule{Operation: "volume modify", Query: "-volume foreign"})
			for _, g := range policy.Of(tx).GroupsOf(id) {
				policy.TrustGroups.Put(tx, policy.Scoped(id, g.GetId()), &trustv1.GroupRecord{TenantId: id, GroupId: g.GetId()})
			}
		}
		return nil
	}))
}

var uuidPattern = regexp.MustCompile(`[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}`)

// settle adds a tenant with the user "own" in the group "own-group", and returns its root.
func (n *neighbourhood) settle() *harness.Actor {
	n.settled++
	root := n.AddTenant(fmt.Sprint("own", n.settled))
	n.AddTenantUser(root, "own", "storage")
	return root
}

// askAndBeAnswered leaves root with a pending, a used and a vetoed request, and returns what it was told on the way.
func (n *neighbourhood) askAndBeAnswered(root *harness.Actor) (told []*gatekeeperv1.CheckResponse) {
	ask := func(volume string) int32 {
		told = append(told, root.Check("volume delete", "volume", volume))
		return told[len(told)-1].GetRequest().GetIndex()
	}
	ask("pending")
	n.approver.Approve(ask("used"))
	ask("used")
	_, err := approvalv1.NewRequestServiceClient(n.approver).VetoRequest(n.t.Context(), &approvalv1.VetoRequestRequest{Index: ask("vetoed")})
	n.must(err)
	ask("vetoed")
	return told
}

// state returns each stored key with the revision of its last write, and each
// foreign account with its size. It leaves out the store's bookkeeping and the audit log.
func (n *neighbourhood) state() map[string]int64 {
	shared := regexp.MustCompile("^" + store.Prefix + "(mirror/(epoch|config|approval/queue/)|operations/|elections/|audit/)")
	all, err := n.Etcd.Get(n.t.Context(), store.Prefix, clientv3.WithPrefix(), clientv3.WithKeysOnly())
	n.must(err)
	state, v := map[string]int64{}, n.view()
	for _, kv := range all.Kvs {
		if !shared.Match(kv.Key) {
			state[string(kv.Key)] = kv.ModRevision
		}
	}
	for _, id := range n.accounts {
		for range v.UsersOf(id) {
			state["users of "+id]++
		}
		for range v.GroupsOf(id) {
			state["groups of "+id]++
		}
	}
	return state
}

func (n *neighbourhood) view() policy.View {
	v, err := policy.Current(n.t.Context(), n.Store)
	n.must(err)
	return v
}

func (n *neighbourhood) must(err error) {
	n.t.Helper()
	if err != nil {
		n.t.Fatal(err)
	}
}
