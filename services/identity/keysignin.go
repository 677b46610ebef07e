package identity

import (
	"context"
	"crypto/hmac"
	"crypto/rand"
	"encoding/hex"
	"strconv"
	"strings"
	"time"

	"golang.org/x/crypto/ssh"
	"google.golang.org/protobuf/types/known/emptypb"
	"google.golang.org/protobuf/types/known/timestamppb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/keyproof"
	"github.com/countersign-io/countersign/internal/store"
)

const (
	nonceLifetime = 2 * time.Minute
	// nonceMemory outlasts a nonce on a replica whose clock is behind.
	nonceMemory = 15 * time.Minute
)

// usedNonces holds the nonces that sign-ins have presented.
var usedNonces = store.NewCollection[*emptypb.Empty](api.Identity, "used-nonces")

// CreateNonce returns "EXPIRY.RANDOM.MAC". Nothing is stored until it is used, so asking costs the store nothing.
func (s *Service) CreateNonce(context.Context, *identityv1.CreateNonceRequest) (*identityv1.CreateNonceResponse, error) {
	expiry := s.now().Add(nonceLifetime).Truncate(time.Second)
	return &identityv1.CreateNonceResponse{
		Nonce: s.nonce(strconv.FormatInt(expiry.Unix(), 10), rand.Text()), ExpireTime: timestamppb.New(expiry),
	}, nil
}

func (s *Service) nonce(expiry, random string) string {
	return expiry + "." + random + "." + hex.EncodeToString(s.key.Hash("sign-in nonce", expiry, random))
}

// useNonce reports whether a nonce is this installation's, in date and unused, and uses it up.
func (s *Service) useNonce(ctx context.Context, tx *store.Tx, nonce string) (bool, error) {
	expiry, rest, _ := strings.Cut(nonce, ".")
	random, _, _ := strings.Cut(rest, ".")
	seconds, _ := strconv.ParseInt(expiry, 10, 64) // What does not parse has no right MAC either.
	if !hmac.Equal([]byte(nonce), []byte(s.nonce(expiry, random))) || !s.now().Before(time.Unix(seconds, 0)) {
		return false, nil
	}
	used, err := usedNonces.Get(ctx, tx, random)
	if err != nil || used != nil {
		return false, err
	}
	usedNonces.PutFor(tx, random, &emptypb.Empty{}, nonceMemory)
	return true, nil
}

// proveKey checks each signature against the key inside it, and only then looks
// those keys up, so the work does not depend on the user or on which keys they have.
func (s *Service) proveKey(c claim, r *identityv1.CreateSessionRequest) proof {
	signed := keyproof.Claim{Nonce: r.GetKeyProof().GetNonce(), Tenant: r.GetTenant(), Username: r.GetUsername()}
	var fingerprints []string
	for _, signature := range r.GetKeyProof().GetSignatures() {
		if key, err := signed.Verify(signature); err == nil {
			fingerprints = append(fingerprints, ssh.FingerprintSHA256(key))
		}
	}
	return func(ctx context.Context, tx *store.Tx) (verdict, error) {
		if fresh, err := s.useNonce(ctx, tx, signed.Nonce); !fresh {
			return verdict{fault: "the nonce is wrong, used or expired"}, err
		}
		found := verdict{fault: "no signature is by a key of the user's"}
		for _, fingerprint := range fingerprints {
			key, err := publicKeys.Get(ctx, tx, keyID(c.userID, fingerprint))
			if err != nil {
				return found, err
			}
			if key != nil && found.key == nil {
				found = verdict{key: key}
			}
		}
		return found, nil
	}
}
