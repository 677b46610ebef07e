package harness

import (
	"time"

	"github.com/google/uuid"
	"google.golang.org/protobuf/types/known/timestamppb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/token"
)

// StoreImportedGroup stores a group of the cluster's directory as an import would, for a test that needs no directory.
func (s *Suite) StoreImportedGroup(name string, permissions ...string) {
	s.t.Helper()
	g := &identityv1.GroupRecord{
		Id: uuid.NewString(), TenantId: policy.Cluster, Name: name, Permissions: permissions,
		Federated: true, SourceId: policy.Cluster, DirectoryId: name,
	}
	s.must("store the group "+name, s.Store.Update(s.t.Context(), func(tx *store.Tx) error {
		policy.Groups.Put(tx, g.GetId(), g)
		return nil
	}))
}

// StoreFederatedUser stores a new record of an entry in the cluster's directory, and a session, as a sign-in would.
func (s *Suite) StoreFederatedUser(name string, groups ...string) (user *Actor, userID string) {
	s.t.Helper()
	u := &identityv1.UserRecord{
		Id: uuid.NewString(), TenantId: policy.Cluster, Username: name, Upn: name + "@example.com",
		Federated: true, SourceId: policy.Cluster, DirectoryId: name, DirectoryGroupIds: groups,
	}
	session := &identityv1.SessionRecord{Id: uuid.NewString(), UserId: u.GetId(), ExpireTime: timestamppb.New(s.Clock.Now().Add(time.Hour))}
	var credential string
	credential, session.TokenHash = token.Session.New(session.GetId())
	s.must("store the user "+name, s.Store.Update(s.t.Context(), func(tx *store.Tx) error {
		policy.Users.Put(tx, u.GetId(), u)
		policy.Sessions.Put(tx, session.GetId(), session)
		return nil
	}))
	return s.As(credential), u.GetId()
}
