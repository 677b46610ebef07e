package nodes_test

import (
	"crypto/sha256"
	"errors"
	"io"
	"testing"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/token"
)

type scene struct {
	*harness.Suite
	t     *testing.T
	nodes identityv1.NodeServiceClient
}

func start(t *testing.T, options ...harness.Option) scene {
	s := harness.Start(t, options...)
	return scene{s, t, identityv1.NewNodeServiceClient(s.Root())}
}

func (s scene) must(_ any, err error) {
	s.t.Helper()
	if err != nil {
		s.t.Fatal(err)
	}
}

func (s scene) create(name string) *identityv1.Node {
	s.t.Helper()
	n, err := s.nodes.CreateNode(s.t.Context(), &identityv1.CreateNodeRequest{Node: &identityv1.Node{Name: name}})
	s.must(n, err)
	return n
}

func (s scene) join(n *identityv1.Node, key string) error {
	hash := sha256.Sum256([]byte(key))
	_, err := identityv1.NewAgentServiceClient(s.As(n.GetJoinToken())).JoinNode(s.t.Context(), &identityv1.JoinNodeRequest{KeyHash: hash[:]})
	return err
}

// joined adds a node, and returns its agent's key.
func (s scene) joined(name string) string {
	s.t.Helper()
	n := s.create(name)
	key, _ := token.Agent.New(n.GetId())
	s.must(nil, s.join(n, key))
	return key
}

func (s scene) agent(key string) identityv1.AgentServiceClient {
	return identityv1.NewAgentServiceClient(s.As(key))
}

// follow returns the agent's stream, past the greeting.
func (s scene) follow(agent identityv1.AgentServiceClient, accounts ...string) identityv1.AgentService_FollowPasswordsClient {
	s.t.Helper()
	stream, err := agent.FollowPasswords(s.t.Context(), &identityv1.FollowPasswordsRequest{Accounts: accounts})
	s.must(stream, err)
	s.must(stream.Recv())
	return stream
}

func (s scene) download() (file []byte) {
	s.t.Helper()
	stream, err := identityv1.NewRecoveryServiceClient(s.Root()).DownloadRecoveryPackage(s.t.Context(), &identityv1.DownloadRecoveryPackageRequest{Passphrase: harness.Passphrase})
	for err == nil {
		var part *identityv1.DownloadRecoveryPackageResponse
		part, err = stream.Recv()
		file = append(file, part.GetData()...)
	}
	if !errors.Is(err, io.EOF) {
		s.t.Fatal(err)
	}
	return file
}

// begin takes a change as far as its confirmation, and returns the latest package.
func (s scene) begin() []byte {
	s.t.Helper()
	s.download()
	s.must(s.nodes.StartPasswordChange(s.t.Context(), &identityv1.StartPasswordChangeRequest{Passphrase: harness.Passphrase}))
	return s.download()
}

func (s scene) confirm() {
	s.t.Helper()
	s.must(s.nodes.ConfirmPasswordChange(s.t.Context(), &identityv1.ConfirmPasswordChangeRequest{Passphrase: harness.Passphrase}))
}
