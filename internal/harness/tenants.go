package harness

import (
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
)

// AddTenant creates a tenant whose root has Password, and signs that root in.
func (s *Suite) AddTenant(name string) *Actor {
	s.t.Helper()
	tenants := identityv1.NewTenantServiceClient(s.Root())
	s.Approved("create the tenant "+name, func() error {
		_, err := tenants.CreateTenant(s.t.Context(), &identityv1.CreateTenantRequest{Tenant: &identityv1.Tenant{Name: name}, RootPassword: Password})
		return err
	})
	return s.SignInTo(name, "root", Password)
}

// AddTenantUser is AddUser in the tenant that root belongs to.
func (s *Suite) AddTenantUser(root *Actor, name string, permissions ...string) *Actor {
	s.t.Helper()
	group := &identityv1.Group{Name: name + "-group", Permissions: permissions}
	s.Approved("create the group of "+name, func() error {
		_, err := identityv1.NewGroupServiceClient(root).CreateGroup(s.t.Context(), &identityv1.CreateGroupRequest{Group: group})
		return err
	})
	user := &identityv1.User{Username: name, Groups: []string{group.GetName()}}
	s.Approved("create "+name, func() error {
		_, err := identityv1.NewUserServiceClient(root).CreateUser(s.t.Context(), &identityv1.CreateUserRequest{User: user, Password: Password})
		return err
	})
	return s.SignInTo(root.Tenant, name, Password)
}

// SignInTo opens a new session in a tenant, or for "" in the cluster.
func (s *Suite) SignInTo(tenant, name, password string) *Actor {
	s.t.Helper()
	session, err := identityv1.NewSessionServiceClient(s.Conn).CreateSession(s.t.Context(),
		&identityv1.CreateSessionRequest{Tenant: tenant, Username: name, Password: password})
	s.must("sign in as "+name, err)
	return &Actor{Name: name, Tenant: tenant, Token: session.GetToken(), suite: s}
}
