package identity

import (
	"cmp"
	"context"
	"crypto/rand"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

const (
	maxGateways = 256
	// gatewayMemory is how long a node that has gone silent stays listed.
	gatewayMemory = 7 * 24 * time.Hour
)

// nodeOf returns the gateway at which a call was made. It is the zero Node for a direct call to a separate service.
func (s *Service) nodeOf(ctx context.Context) api.Node {
	if node, ok := guard.Node(ctx); ok {
		return node
	}
	return s.node
}

// AnnounceGateway records the calling node. A new instance of it has no bypass.
func (s *Service) AnnounceGateway(ctx context.Context, _ *identityv1.AnnounceGatewayRequest) (*emptypb.Empty, error) {
	node := s.nodeOf(ctx)
	if !api.IsNodeName(node.Name) {
		return nil, reason.Invalid("node-name", "the gateway did not name itself")
	}
	return &emptypb.Empty{}, s.store.Update(ctx, func(tx *store.Tx) error {
		v := policy.Of(tx)
		old := policy.Gateways.Get(v.Snapshot, node.Name)
		if old == nil && policy.Gateways.Len(v.Snapshot) >= maxGateways {
			return reason.LimitReached.Errorf("there may be %d gateways; give each a --node-name that outlasts its restarts", maxGateways)
		}
		g := cmp.Or(proto.CloneOf(old), &identityv1.GatewayRecord{Name: node.Name})
		if g.GetInstanceId() != node.InstanceID && v.Bypass(g) != "" {
			g.BypassId = ""
			tx.Audit(&decisionv1.Event{
				Kind: decisionv1.Event_KIND_SYSTEM, TenantId: policy.Cluster, Operation: "recover enable-saml",
				Message: "the node " + node.Name + " restarted, which ended its bypass of single sign-on",
			})
		}
		g.PublicUrl, g.InstanceId, g.AnnounceTime = node.PublicURL, node.InstanceID, s.timestamp()
		policy.Gateways.Put(tx, node.Name, g)
		return nil
	})
}

func findGateway(v policy.View, name string) (*identityv1.GatewayRecord, error) {
	if g := policy.Gateways.Get(v.Snapshot, strings.ToLower(name)); g != nil {
		return g, nil
	}
	return nil, reason.NotFound.Errorf("there is no gateway node %s; name one of: %s", text.Excerpt(name), text.JoinList(gatewayNames(v)))
}

func gatewayNames(v policy.View) (names []string) {
	for name := range policy.Gateways.All(v.Snapshot, "") {
		names = append(names, name)
	}
	return names
}

func nodeOfRecord(g *identityv1.GatewayRecord) api.Node {
	return api.Node{Name: g.GetName(), PublicURL: g.GetPublicUrl(), InstanceID: g.GetInstanceId()}
}

// changeGateway does nothing to a node that is not listed.
func changeGateway(tx *store.Tx, name string, change func(*identityv1.GatewayRecord)) {
	if g := proto.CloneOf(policy.Gateways.Get(tx.Snapshot(), name)); g != nil {
		change(g)
		policy.Gateways.Put(tx, name, g)
	}
}

// purgeGateways forgets the nodes that have long been silent. One that runs announces itself again.
func (s *Service) purgeGateways(ctx context.Context) error {
	v, err := policy.Current(ctx, s.store)
	if err != nil {
		return err
	}
	silent := slices.DeleteFunc(gatewayNames(v), func(name string) bool {
		return s.now().Sub(policy.Gateways.Get(v.Snapshot, name).GetAnnounceTime().AsTime()) < gatewayMemory
	})
	return s.deleteEach(ctx, silent, policy.Gateways.Delete)
}

// BypassSSO returns the change that lets root and the federated approvers use
// passwords on a node. Like RootPasswordReset, it is for recovery on a host.
func (s *Service) BypassSSO(ctx context.Context, node string) (func(*store.Tx), error) {
	v, err := policy.Current(ctx, s.store)
	if err != nil {
		return nil, err
	}
	if !v.SSOEnabled() {
		return nil, reason.SSONotReady.Errorf("single sign-on is not enabled, so root can sign in already; nothing has changed")
	}
	known, err := findGateway(v, node)
	return func(tx *store.Tx) {
		changeGateway(tx, known.GetName(), func(g *identityv1.GatewayRecord) {
			g.BypassId, g.BypassSaves = cmp.Or(policy.Of(tx).Bypass(g), rand.Text()), v.Saml().GetSaves()
		})
	}, err
}

// EndSSOBypass returns the change that undoes BypassSSO.
func (s *Service) EndSSOBypass(ctx context.Context, node string) (func(*store.Tx), error) {
	v, err := policy.Current(ctx, s.store)
	if err != nil {
		return nil, err
	}
	known, err := findGateway(v, node)
	return func(tx *store.Tx) {
		changeGateway(tx, known.GetName(), func(g *identityv1.GatewayRecord) { g.BypassId = "" })
	}, err
}
