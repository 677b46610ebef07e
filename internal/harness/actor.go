package harness

import (
	"context"
	"slices"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
)

// An Actor is a user or client. It is a connection that carries its token, so
// identityv1.NewUserServiceClient(actor) acts as it.
type Actor struct {
	Name  string
	Token string
	// Tenant is empty for the cluster's users.
	Tenant string

	suite *Suite
}

// As returns an actor with any token.
func (s *Suite) As(token string) *Actor { return &Actor{Token: token, suite: s} }

// SignIn opens a new session.
func (s *Suite) SignIn(name, password string) *Actor {
	s.t.Helper()
	return s.SignInTo("", name, password)
}

// Root returns root, in the same session for as long as that lasts. It is not safe for concurrent use.
func (s *Suite) Root() *Actor {
	s.t.Helper()
	if s.root != nil {
		if _, err := identityv1.NewSessionServiceClient(s.root).WhoAmI(s.t.Context(), &identityv1.WhoAmIRequest{}); err == nil {
			return s.root
		}
	}
	s.root = s.SignIn("root", s.config.RootPassword)
	return s.root
}

// Invoke implements grpc.ClientConnInterface.
func (a *Actor) Invoke(ctx context.Context, method string, request, response any, options ...grpc.CallOption) error {
	return a.suite.Conn.Invoke(a.Context(ctx), method, request, response, options...)
}

// NewStream implements grpc.ClientConnInterface.
func (a *Actor) NewStream(ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption) (grpc.ClientStream, error) {
	return a.suite.Conn.NewStream(a.Context(ctx), desc, method, options...)
}

// Context adds the actor's token to ctx, for a call on another connection.
func (a *Actor) Context(ctx context.Context) context.Context {
	return metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+a.Token)
}

// Check asks about an operation, with parameters as name, value, name, value.
// Any outcome is returned; only an error ends the test.
func (a *Actor) Check(operation string, parameters ...string) *gatekeeperv1.CheckResponse {
	t := a.suite.t
	t.Helper()
	if len(parameters)%2 != 0 {
		t.Fatalf("the parameter %q has no value", parameters[len(parameters)-1])
	}
	request := &gatekeeperv1.CheckRequest{Operation: operation, Parameters: map[string]string{}}
	for pair := range slices.Chunk(parameters, 2) {
		request.Parameters[pair[0]] = pair[1]
	}
	decision, err := gatekeeperv1.NewGatekeeperServiceClient(a).Check(t.Context(), request)
	a.suite.must("check "+operation, err)
	return decision
}

// Approve votes for a request. A refusal ends the test.
func (a *Actor) Approve(index int32) *approvalv1.Request {
	t := a.suite.t
	t.Helper()
	request, err := approvalv1.NewRequestServiceClient(a).ApproveRequest(t.Context(), &approvalv1.ApproveRequestRequest{Index: index})
	a.suite.must("approve as "+a.Name, err)
	return request
}
