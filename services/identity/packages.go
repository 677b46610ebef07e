package identity

import (
	"bufio"
	"bytes"
	"context"
	"fmt"

	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/identity/recovery"
)

// partBytes is the most of a package that one message carries.
const partBytes = 256 << 10

type packageStream = grpc.ServerStreamingServer[identityv1.DownloadRecoveryPackageResponse]

// GetRecoveryPackage shows the last download, and whether a new one is due.
func (s *Service) GetRecoveryPackage(ctx context.Context, _ *identityv1.GetRecoveryPackageRequest) (*identityv1.RecoveryPackage, error) {
	record := guard.From(ctx).View.Package()
	return &identityv1.RecoveryPackage{
		Revision: record.GetDownloadedRevision(), DownloadTime: record.GetDownloadTime(),
		Username: record.GetUsername(), OutdatedBecause: record.GetOutdatedBecause(),
	}, nil
}

// DownloadRecoveryPackage streams a package. Its revision and audit event commit
// before any of it is read, so it holds all that was stored when they did.
func (s *Service) DownloadRecoveryPackage(r *identityv1.DownloadRecoveryPackageRequest, stream packageStream) error {
	ctx := stream.Context()
	call := guard.From(ctx)
	if err := s.VerifyPassphrase(ctx, r.GetPassphrase(), call.Event); err != nil {
		return err
	}
	var revision int32
	err := guard.Commit(ctx, s.store, func(tx *store.Tx, v policy.View) error {
		record := proto.CloneOf(v.Package())
		record.LastRevision++
		revision = record.GetLastRevision()
		policy.Packages.Put(tx, policy.Only, record)
		call.Event.Message = fmt.Sprintf("revision %d of the recovery package was handed out", revision)
		return nil
	})
	if err != nil {
		return err
	}
	if err := s.sendPackage(stream, r.GetPassphrase(), revision); err != nil {
		return err
	}
	return s.store.Update(ctx, func(tx *store.Tx) error {
		s.noteDownload(tx, revision, call.GetSubject().GetUsername())
		return nil
	})
}

func (s *Service) sendPackage(stream packageStream, passphrase string, revision int32) error {
	ctx := stream.Context()
	v, err := policy.Current(ctx, s.store)
	if err != nil {
		return err
	}
	nodes, err := s.nodes.Packaged(v)
	if err != nil {
		return err
	}
	contents := recovery.Contents{
		Cluster: v.Tenant(policy.Cluster).GetName(), Revision: revision, Time: s.now(), Nodes: nodes,
		SealingKey: s.key.Marshal(), WorkFactor: s.packageCost,
		// No session or permit outlives a restore, and the passphrase is not in the package even as a hash.
		State: s.store.Export(ctx, policy.Sessions, policy.Browsers, policy.Permits, passphrases),
	}
	parts := bufio.NewWriterSize(partWriter{stream, revision}, partBytes)
	if err := recovery.Write(parts, passphrase, contents); err != nil {
		return err
	}
	return parts.Flush()
}

// noteDownload records that a package arrived whole, which ends the reminder unless it was outdated meanwhile.
func (s *Service) noteDownload(tx *store.Tx, revision int32, username string) {
	record := proto.CloneOf(policy.Of(tx).Package())
	if revision <= record.GetDownloadedRevision() {
		return
	}
	record.DownloadedRevision, record.DownloadTime, record.Username = revision, s.timestamp(), username
	if revision > record.GetOutdatedRevision() {
		record.OutdatedBecause = ""
	}
	policy.Packages.Put(tx, policy.Only, record)
}

// A partWriter sends what is written to it.
type partWriter struct {
	stream   packageStream
	revision int32
}

func (w partWriter) Write(data []byte) (int, error) {
	part := &identityv1.DownloadRecoveryPackageResponse{Filename: recovery.Filename(w.revision), Revision: w.revision, Data: bytes.Clone(data)}
	if err := w.stream.Send(part); err != nil {
		return 0, err
	}
	return len(data), nil
}

// Restored returns the writes that make an imported package an installation:
// its passphrase is the one that opened the package, and a new package is due.
func (s *Service) Restored(ctx context.Context, passphrase string) (func(*store.Tx), error) {
	hash, err := s.hasher.Hash(ctx, passphrase)
	return func(tx *store.Tx) {
		passphrases.Put(tx, policy.Only, &identityv1.PasswordRecord{Hash: hash})
		policy.WantNewPackage(tx, "the installation was restored")
	}, err
}
