// Package nodes manages the console passwords of hosts that run an agent.
//
// One rule shapes it: the latest recovery package opens every node at every
// moment. So no agent hears of a new password until a package that holds it has
// been downloaded and confirmed, and packages hold both passwords until every
// node has confirmed the new one. Setting a password twice does no harm, so an
// attempt whose end is unknown is simply made again.
package nodes

import (
	"cmp"
	"context"
	"time"

	"github.com/google/uuid"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/timestamppb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/token"
)

const maxNodes = 1000

// Config is what a Service needs.
type Config struct {
	Store *store.Store
	Key   *seal.Key
	Now   func() time.Time
	// VerifyPassphrase returns nil only for the provisioning passphrase, and audits a wrong one as attempt.
	VerifyPassphrase func(ctx context.Context, guess string, attempt *decisionv1.Event) error
}

// A Service is the part of identity that serves administrators and agents about nodes.
type Service struct{ Config }

// New returns a Service.
func New(c Config) *Service { return &Service{c} }

// Register adds the service's RPCs to a server that has the guard in front of it.
func (s *Service) Register(server grpc.ServiceRegistrar) {
	identityv1.RegisterNodeServiceServer(server, s)
	identityv1.RegisterAgentServiceServer(server, s)
}

// CreateNode registers a node. Only this answer has its join token.
func (s *Service) CreateNode(ctx context.Context, r *identityv1.CreateNodeRequest) (*identityv1.Node, error) {
	v := guard.From(ctx).View
	n := &identityv1.NodeRecord{Id: uuid.NewString(), Name: r.GetNode().GetName(), CreateTime: timestamppb.New(s.Now())}
	switch {
	case !api.IsNodeName(n.GetName()):
		return nil, reason.Invalid("name", "must be letters, digits, dots, dashes and underscores, as a host's name is")
	case policy.Nodes.Find(v.Snapshot, text.Fold(n.GetName())) != nil:
		return nil, reason.AlreadyExists.Errorf("the node %q exists already; delete it first, or choose another name", n.GetName())
	case policy.Nodes.Len(v.Snapshot) >= maxNodes:
		return nil, reason.LimitReached.Errorf("there may be %d nodes; delete one first", maxNodes)
	}
	shown := show(v, n)
	shown.JoinToken, n.JoinHash = token.Join.New(n.GetId())
	return shown, guard.Commit(ctx, s.Store, func(tx *store.Tx, _ policy.View) error {
		policy.Nodes.Put(tx, n.GetId(), n)
		return nil
	})
}

// GetNode shows a node.
func (s *Service) GetNode(ctx context.Context, r *identityv1.GetNodeRequest) (*identityv1.Node, error) {
	v := guard.From(ctx).View
	n, err := find(v, r.GetName())
	if err != nil {
		return nil, err
	}
	return show(v, n), nil
}

// ListNodes shows the nodes, in the order of their names.
func (s *Service) ListNodes(ctx context.Context, r *identityv1.ListNodesRequest) (*identityv1.ListNodesResponse, error) {
	v := guard.From(ctx).View
	p, err := page.Of(r, policy.Nodes.Scan(v.Snapshot, ""), func(n *identityv1.NodeRecord) *identityv1.Node { return show(v, n) })
	if err != nil {
		return nil, err
	}
	return &identityv1.ListNodesResponse{Nodes: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// DeleteNode stops managing a node, and takes it out of a change that is under way.
func (s *Service) DeleteNode(ctx context.Context, r *identityv1.DeleteNodeRequest) (*emptypb.Empty, error) {
	n, err := find(guard.From(ctx).View, r.GetName())
	if err != nil {
		return nil, err
	}
	if n.GetName() != r.GetName() {
		// A rule that names the node was matched against the name as it was typed.
		return nil, reason.Invalid("name", "write it as it was created: %s", n.GetName())
	}
	return &emptypb.Empty{}, guard.Commit(ctx, s.Store, func(tx *store.Tx, _ policy.View) error {
		policy.Nodes.Delete(tx, n.GetId())
		policy.Agents.Delete(tx, n.GetId())
		return nil
	})
}

func find(v policy.View, name string) (*identityv1.NodeRecord, error) {
	n := policy.Nodes.Find(v.Snapshot, text.Fold(name))
	if n == nil {
		return nil, reason.NotFound.Errorf("there is no node %s; `security node show` lists them", text.Excerpt(name))
	}
	return n, nil
}

// agentRecord returns a copy of what n's agent last said, which is empty until it has connected.
func agentRecord(v policy.View, n *identityv1.NodeRecord) *identityv1.AgentRecord {
	return cmp.Or(proto.CloneOf(policy.Agents.Get(v.Snapshot, n.GetId())), &identityv1.AgentRecord{})
}

func show(v policy.View, n *identityv1.NodeRecord) *identityv1.Node {
	a := agentRecord(v, n)
	return &identityv1.Node{
		Id: n.GetId(), Name: n.GetName(), Joined: joined(n), Address: a.GetAddress(), Accounts: a.GetAccounts(),
		CreateTime: n.GetCreateTime(), ConnectTime: a.GetConnectTime(), PasswordTime: n.GetPasswordTime(),
	}
}
