package main

import (
	"context"
	"errors"
	"fmt"
	"log/slog"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"
	"google.golang.org/protobuf/types/known/timestamppb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/etcd"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/approval/notify"
)

func bearer(ctx context.Context, token string) context.Context {
	return metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token)
}

// configure gives a new installation the world's client, operations and rules, and switches trust and approval on.
func (w *world) configure(ctx context.Context, conn *grpc.ClientConn, password string) error {
	root, err := identityv1.NewSessionServiceClient(conn).CreateSession(ctx, &identityv1.CreateSessionRequest{Username: "root", Password: password})
	if err != nil {
		return err
	}
	ctx = bearer(ctx, root.GetToken())
	note := func(_ any, failed error) { err = errors.Join(err, failed) }
	client, err := identityv1.NewClientServiceClient(conn).CreateClient(ctx, &identityv1.CreateClientRequest{Client: &identityv1.Client{Name: "bench"}})
	w.apiKey = client.GetApiKey()
	for operations := range slices.Chunk(w.operations, 1000) {
		yaml := "name: " + strings.Fields(operations[0])[0] + "\noperations:\n"
		for _, name := range operations {
			yaml += "- {name: " + name + ", permissions: [storage], fields: {vserver: {type: name}, volume: {type: name}}}\n"
		}
		note(gatekeeperv1.NewCatalogServiceClient(conn).ImportCatalog(ctx, &gatekeeperv1.ImportCatalogRequest{Yaml: yaml}))
	}
	for _, name := range w.operations[:len(w.operations)/2] {
		rule := &approvalv1.Rule{Operation: name, Query: "-vserver " + protectedVserver + "*"}
		if note(approvalv1.NewRuleServiceClient(conn).CreateRule(ctx, &approvalv1.CreateRuleRequest{Rule: rule})); err != nil {
			return err
		}
	}
	note(identityv1.NewGroupServiceClient(conn).CreateGroup(ctx, &identityv1.CreateGroupRequest{
		Group: &identityv1.Group{Name: "admins", Permissions: []string{"root_access"}},
	}))
	note(identityv1.NewUserServiceClient(conn).CreateUser(ctx, &identityv1.CreateUserRequest{
		User: &identityv1.User{Username: "admin", Groups: []string{"admins"}}, Password: password,
	}))
	note(trustv1.NewSettingsServiceClient(conn).UpdateSettings(ctx, &trustv1.UpdateSettingsRequest{
		Settings: &trustv1.Settings{State: trustv1.State_STATE_VISIBILITY},
	}))
	note(approvalv1.NewApprovalGroupServiceClient(conn).CreateApprovalGroup(ctx, &approvalv1.CreateApprovalGroupRequest{
		ApprovalGroup: &approvalv1.ApprovalGroup{Name: "approvers", Approvers: []string{"root", "admin"}},
	}))
	note(approvalv1.NewSettingsServiceClient(conn).UpdateSettings(ctx, &approvalv1.UpdateSettingsRequest{
		Settings: &approvalv1.Settings{Enabled: true, ApprovalGroups: []string{"approvers"}},
	}))
	return err
}

// populate writes the groups, users and sessions straight into a stopped installation's
// store. Through the API, the password hashes alone would take hours.
func (w *world) populate(ctx context.Context, dir string) error {
	file, err := os.ReadFile(filepath.Join(dir, "seal.key"))
	if err != nil {
		return err
	}
	key, err := seal.Parse(file)
	if err != nil {
		return err
	}
	embedded, err := etcd.Embed(filepath.Join(dir, "etcd"), etcd.WithoutFsync())
	if err != nil {
		return err
	}
	defer embedded.Close()
	s, err := store.Open(ctx, store.Config{
		Client: embedded.Client, Key: key, Mirror: append(policy.Tables(), notify.Tables()...), Now: time.Now, Log: slog.Default(),
	})
	if err != nil {
		return err
	}
	defer s.Close()
	return errors.Join(putAll(ctx, s, w.groups, putGroup), putAll(ctx, s, w.users, putUser))
}

func putAll[T any](ctx context.Context, s *store.Store, items []T, put func(tx *store.Tx, n int, item T)) error {
	const batch = store.MaxWrites / 4
	for first := 0; first < len(items); first += batch {
		err := s.Update(ctx, func(tx *store.Tx) error {
			for n := first; n < min(first+batch, len(items)); n++ {
				put(tx, n, items[n])
			}
			return nil
		})
		if err != nil {
			return err
		}
	}
	return nil
}

func putGroup(tx *store.Tx, n int, g group) {
	policy.Groups.Put(tx, g.id, &identityv1.GroupRecord{
		Id: g.id, TenantId: policy.Cluster, Name: fmt.Sprint("group", n), Permissions: []string{g.permission}, ReadOnly: g.readOnly,
		CreateTime: timestamppb.Now(),
	})
}

func putUser(tx *store.Tx, n int, u user) {
	now := time.Now()
	policy.Users.Put(tx, u.id, &identityv1.UserRecord{
		Id: u.id, TenantId: policy.Cluster, Username: fmt.Sprint("user", n), FullName: fmt.Sprint("User number ", n), HasPassword: true,
		GroupIds: []string{u.groups[0].id, u.groups[1].id, u.groups[2].id}, DenyAccess: u.denied, CreateTime: timestamppb.New(now),
	})
	policy.Sessions.Put(tx, u.sessionID, &identityv1.SessionRecord{
		Id: u.sessionID, TokenHash: u.tokenHash, UserId: u.id, Address: "192.0.2.1", CreateTime: timestamppb.New(now), ExpireTime: timestamppb.New(u.expiry(now)),
	})
	policy.Histories.Put(tx, u.id, policy.Of(tx).WithAttempt(u.id, true, now))
}

func (u user) expiry(now time.Time) time.Time {
	if u.expired {
		return now
	}
	return now.Add(16 * time.Hour)
}
