package identity

import (
	"cmp"
	"context"
	"crypto/rand"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity/password"
)

const rootName = "root"

// passphrases holds the provisioning passphrase, under the one ID policy.Only.
var passphrases = store.NewCollection[*identityv1.PasswordRecord](api.Identity, "passphrase")

// Secrets are what an installation starts with.
type Secrets struct {
	RootPassword string
	Passphrase   string
}

// Bootstrap gives an empty installation its cluster, root and provisioning
// passphrase. It generates the secrets that are not given, and returns only
// those, to be shown once. If the installation is set up already, or another
// replica gets in first, it changes nothing and returns none.
func (s *Service) Bootstrap(ctx context.Context, clusterName string, given Secrets) (generated Secrets, err error) {
	v, err := policy.Current(ctx, s.store)
	if err != nil || v.Tenant(policy.Cluster) != nil {
		return Secrets{}, err
	}
	if given.RootPassword == "" {
		generated.RootPassword = rand.Text()
	}
	if given.Passphrase == "" {
		generated.Passphrase = rand.Text()
	}
	rootPassword, passphrase := cmp.Or(given.RootPassword, generated.RootPassword), cmp.Or(given.Passphrase, generated.Passphrase)
	err = cmp.Or(checkTenantName("cluster name", clusterName), password.CheckPassphrase("provisioning passphrase", passphrase))
	if err != nil {
		return Secrets{}, err
	}
	rootRecord, err := s.newPassword(ctx, "root password", rootPassword)
	if err != nil {
		return Secrets{}, err
	}
	passphraseHash, err := s.hasher.Hash(ctx, passphrase)
	if err != nil {
		return Secrets{}, err
	}
	var first bool
	err = s.store.Update(ctx, func(tx *store.Tx) error {
		if first = policy.Of(tx).Tenant(policy.Cluster) == nil; first {
			createTenant(tx, &identityv1.TenantRecord{Id: policy.Cluster, Name: clusterName, CreateTime: s.timestamp()}, rootRecord)
			passphrases.Put(tx, policy.Only, &identityv1.PasswordRecord{Hash: passphraseHash})
			tx.Audit(&decisionv1.Event{
				Kind: decisionv1.Event_KIND_SYSTEM, TenantId: policy.Cluster,
				Message: "the installation was set up, with root and the provisioning passphrase",
			})
		}
		return nil
	})
	if err != nil || !first {
		return Secrets{}, err
	}
	s.log.Info("set up a new installation", "cluster", clusterName)
	return generated, nil
}
