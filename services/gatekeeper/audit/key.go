package audit

import (
	"context"
	"crypto/ed25519"
	"crypto/rand"
	"errors"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/chain"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

const keyLabel = "audit/signing-key"

var keys = store.NewCollection[*gatekeeperv1.AuditKeyRecord]("audit", "key")

// A signingKey's public half is derived from the sealed seed, so whoever can only write to etcd cannot swap it.
type signingKey struct {
	private ed25519.PrivateKey
	public  ed25519.PublicKey
}

// key returns the installation's signing key. The first call of all makes it, and with it the chain.
func (s *Service) key(ctx context.Context) (*signingKey, error) {
	if key := s.signer.Load(); key != nil {
		return key, nil
	}
	var seed []byte
	err := s.Store.Update(ctx, func(tx *store.Tx) error {
		// The head is read first: whoever makes the two meanwhile is then not taken for having removed the key.
		head, err := heads.Get(ctx, s.Store, policy.Only)
		if err != nil {
			return err
		}
		switch record, err := keys.Get(ctx, tx, policy.Only); {
		case err != nil:
			return err
		case record != nil:
			seed, err = s.Key.Open(keyLabel, record.GetSealedSeed())
			return err
		case head != nil:
			return errors.New("the audit log's signing key is gone from the store; restore a recovery package")
		}
		seed = make([]byte, ed25519.SeedSize)
		rand.Read(seed)
		origin := chain.Writer{Head: chain.Origin(), Key: ed25519.NewKeyFromSeed(seed)}
		keys.Put(tx, policy.Only, &gatekeeperv1.AuditKeyRecord{SealedSeed: s.Key.Seal(keyLabel, seed)})
		heads.Put(tx, policy.Only, &gatekeeperv1.AuditHeadRecord{Checkpoint: origin.AppendCheckpoint(nil, s.Now())})
		return nil
	})
	if err != nil {
		return nil, err
	}
	key := &signingKey{private: ed25519.NewKeyFromSeed(seed)}
	key.public, _ = key.private.Public().(ed25519.PublicKey)
	s.signer.Store(key)
	return key, nil
}
