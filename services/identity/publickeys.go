package identity

import (
	"cmp"
	"context"
	"iter"
	"maps"
	"slices"
	"strings"

	"github.com/google/uuid"
	"golang.org/x/crypto/ssh"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/emptypb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/catalog"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/keyproof"
	"github.com/countersign-io/countersign/internal/page"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/internal/text"
)

const maxPublicKeys = 20

// publicKeys holds SSH keys by keyID. Every write to it also writes the user,
// so a transaction that pins the configuration pins these too.
var publicKeys = store.NewCollection[*identityv1.PublicKeyRecord](api.Identity, "public-keys")

// keyID returns where a user's key is stored; with no fingerprint, the prefix of all of theirs.
func keyID(userID, fingerprint string) string { return userID + "/" + fingerprint }

// CreatePublicKey registers an SSH key.
func (s *Service) CreatePublicKey(ctx context.Context, r *identityv1.CreatePublicKeyRequest) (*identityv1.PublicKey, error) {
	call := guard.From(ctx)
	u, own, err := findOwner(call, r.GetUsername())
	if err != nil {
		return nil, err
	}
	key, err := parsePublicKey(r.GetPublicKey(), r.GetComment())
	if err != nil {
		return nil, err
	}
	key.Id, key.UserId, key.AddedByOther, key.CreateTime = uuid.NewString(), u.GetId(), !own || u.GetPasswordSetByOther(), s.timestamp()
	keys, err := s.keysUnder(ctx, keyID(u.GetId(), ""))
	switch {
	case err != nil:
		return nil, err
	case slices.ContainsFunc(keys, hasFingerprint(key.GetFingerprint())):
		return nil, reason.AlreadyExists.Errorf("%s has this key already; `security login publickey show` lists it", call.View.UserName(u))
	case len(keys) >= maxPublicKeys:
		return nil, reason.LimitReached.Errorf("a user may have %d keys; delete one first", maxPublicKeys)
	}
	use, err := s.demandForOther(call, r.GetCode())
	if own {
		use, err = s.demandForSelf(call, r.GetCode(), r.GetEnrollmentCode())
	}
	if err != nil {
		return nil, err
	}
	call.Event.Message = "added the key " + key.GetFingerprint()
	return showPublicKey(call.View, key), s.commitProven(ctx, use, func(tx *store.Tx, _ *identityv1.SecondFactorRecord) error {
		publicKeys.Put(tx, keyID(u.GetId(), key.GetFingerprint()), key)
		policy.Users.Put(tx, u.GetId(), withKeys(u, append(keys, key)))
		return nil
	})
}

// DeletePublicKey deletes an SSH key. Revoking one's own stolen key cannot wait, so that takes no code.
func (s *Service) DeletePublicKey(ctx context.Context, r *identityv1.DeletePublicKeyRequest) (*emptypb.Empty, error) {
	call := guard.From(ctx)
	u, own, err := findOwner(call, r.GetUsername())
	if err != nil {
		return nil, err
	}
	keys, err := s.keysUnder(ctx, keyID(u.GetId(), ""))
	if err != nil {
		return nil, err
	}
	if !slices.ContainsFunc(keys, hasFingerprint(r.GetFingerprint())) {
		return nil, reason.NotFound.Errorf("%s has no key %s; `security login publickey show` lists them", call.View.UserName(u), text.Excerpt(r.GetFingerprint()))
	}
	var use codeUse
	if !own {
		if use, err = s.demandForOther(call, r.GetCode()); err != nil {
			return nil, err
		}
	}
	u = withKeys(u, slices.DeleteFunc(keys, hasFingerprint(r.GetFingerprint())))
	return &emptypb.Empty{}, s.commitProven(ctx, use, func(tx *store.Tx, _ *identityv1.SecondFactorRecord) error {
		publicKeys.Delete(tx, keyID(u.GetId(), r.GetFingerprint()))
		policy.Users.Put(tx, u.GetId(), u)
		return nil
	})
}

// ListPublicKeys shows the caller's keys, or with root_access those of their tenant, in the order of their users' names.
func (s *Service) ListPublicKeys(ctx context.Context, r *identityv1.ListPublicKeysRequest) (*identityv1.ListPublicKeysResponse, error) {
	call := guard.From(ctx)
	prefix := keyID(call.User.GetId(), "")
	if call.View.Rights(call.User).Has(catalog.RootAccess) {
		prefix = ""
	}
	keys, err := s.keysUnder(ctx, prefix)
	if err != nil {
		return nil, err
	}
	byPosition := map[string]*identityv1.PublicKeyRecord{}
	for _, key := range keys {
		if u := call.View.UserByID(key.GetUserId()); u.GetTenantId() == call.TenantID() {
			byPosition[text.Fold(call.View.UserName(u))+" "+key.GetFingerprint()] = key
		}
	}
	p, err := page.Of(r, inOrder(byPosition), func(key *identityv1.PublicKeyRecord) *identityv1.PublicKey { return showPublicKey(call.View, key) })
	if err != nil {
		return nil, err
	}
	return &identityv1.ListPublicKeysResponse{PublicKeys: p.Items, NextPageToken: p.Next, TotalSize: p.Total}, nil
}

// inOrder yields records in the order of their positions, as page.Of takes them.
func inOrder[T any](byPosition map[string]T) iter.Seq2[string, T] {
	return func(yield func(string, T) bool) {
		for _, position := range slices.Sorted(maps.Keys(byPosition)) {
			if !yield(position, byPosition[position]) {
				return
			}
		}
	}
}

func (s *Service) keysUnder(ctx context.Context, prefix string) ([]*identityv1.PublicKeyRecord, error) {
	var keys []*identityv1.PublicKeyRecord
	for item, err := range publicKeys.Scan(ctx, s.store, prefix, "") {
		if err != nil {
			return nil, err
		}
		keys = append(keys, item.Value)
	}
	return keys, nil
}

func hasFingerprint(fingerprint string) func(*identityv1.PublicKeyRecord) bool {
	return func(key *identityv1.PublicKeyRecord) bool { return key.GetFingerprint() == fingerprint }
}

// withKeys returns a copy of u that has exactly these keys.
func withKeys(u *identityv1.UserRecord, keys []*identityv1.PublicKeyRecord) *identityv1.UserRecord {
	u = proto.CloneOf(u)
	u.HasPublicKey, u.PublicKeyIds = len(keys) > 0, nil
	u.PublicKeyAddedByOther = slices.ContainsFunc(keys, (*identityv1.PublicKeyRecord).GetAddedByOther)
	for _, key := range keys {
		u.PublicKeyIds = append(u.PublicKeyIds, key.GetId())
	}
	return u
}

func parsePublicKey(line, comment string) (*identityv1.PublicKeyRecord, error) {
	key, ownComment, options, _, err := ssh.ParseAuthorizedKey([]byte(line))
	if err != nil || len(options) > 0 {
		return nil, reason.Invalid("publickey", "is not an SSH public key; give the whole line of a .pub file")
	}
	if err := keyproof.CheckKey(key); err != nil {
		return nil, reason.Invalid("publickey", "%v; make a new key with `ssh-keygen -t ed25519`", err)
	}
	record := &identityv1.PublicKeyRecord{
		PublicKey: strings.TrimSpace(string(ssh.MarshalAuthorizedKey(key))), Fingerprint: ssh.FingerprintSHA256(key), Comment: cmp.Or(comment, ownComment),
	}
	return record, checkLabel("comment", record.GetComment())
}

func showPublicKey(v policy.View, key *identityv1.PublicKeyRecord) *identityv1.PublicKey {
	return &identityv1.PublicKey{
		Username: v.UserName(v.UserByID(key.GetUserId())), Fingerprint: key.GetFingerprint(), Comment: key.GetComment(),
		PublicKey: key.GetPublicKey(), AddedByOther: key.GetAddedByOther(), CreateTime: key.GetCreateTime(),
	}
}
