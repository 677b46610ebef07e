package daemon

import (
	"bytes"
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/etcd"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/approval"
	"github.com/countersign-io/countersign/services/gatekeeper/audit"
	"github.com/countersign-io/countersign/services/identity/recovery"
)

// stagingDir is where a restore builds the embedded store, which becomes etcdDir only once it is whole.
const stagingDir = "etcd.restoring"

// Restore rebuilds an installation from a recovery package and config.Passphrase:
// in config.DataDir, or in an outside etcd with the services' directories in
// config.DataDir. It checks the whole package and the target before it writes
// anything, and can be run again if it is cut short.
func Restore(ctx context.Context, config Config, packageFile string) (*identityv1.PackageHeader, error) {
	if config.DataDir == "" {
		return nil, errNoDataDir
	}
	file, err := os.Open(packageFile)
	if err != nil {
		return nil, fmt.Errorf("%w; name the recovery package with --file", err)
	}
	defer file.Close()
	info, err := file.Stat()
	if err != nil {
		return nil, err
	}
	p, err := recovery.Open(file, info.Size(), config.Passphrase)
	if err != nil {
		return nil, err
	}
	key, err := seal.Parse(p.Header.GetSealingKey())
	if err != nil {
		return nil, err
	}
	if err := checkTarget(config.DataDir, key, info); err != nil {
		return nil, err
	}
	d, err := start(config, func(d *Daemon) error {
		if len(config.EtcdEndpoints) > 0 {
			return d.restoreOutside(ctx, p, key)
		}
		return d.restoreEmbedded(ctx, p, key)
	})
	if err != nil {
		return nil, err
	}
	d.Stop()
	return p.Header, nil
}

// checkTarget accepts a directory that has no store, and either this
// installation's sealing key or nothing but a CA to keep and the package itself.
func checkTarget(dir string, key *seal.Key, packageFile fs.FileInfo) error {
	notEmpty := fmt.Errorf("%s is not empty, and a restore never overwrites anything; name a new directory with --data-dir", dir)
	if !missing(filepath.Join(dir, etcdDir)) {
		return notEmpty
	}
	if !missing(filepath.Join(dir, sealFile)) {
		if present, err := loadSealingKey(dir); err != nil || !bytes.Equal(present.Marshal(), key.Marshal()) {
			return notEmpty
		}
		return nil
	}
	entries, err := os.ReadDir(dir)
	if err != nil && !errors.Is(err, fs.ErrNotExist) {
		return err
	}
	for _, entry := range entries {
		info, err := entry.Info()
		if name := entry.Name(); err != nil || name != caFile && name != caKeyFile && name != "lost+found" && !os.SameFile(info, packageFile) {
			return notEmpty
		}
	}
	return nil
}

func (d *Daemon) restoreEmbedded(ctx context.Context, p *recovery.Package, key *seal.Key) error {
	dir := d.config.DataDir
	if err := makeDataDir(dir, nil); err != nil {
		return err
	}
	if file := filepath.Join(dir, sealFile); missing(file) {
		if err := errors.Join(os.Chmod(dir, 0o700), createFile(file, key.Marshal())); err != nil {
			return err
		}
	}
	staging := filepath.Join(dir, stagingDir)
	embedded, err := etcd.Embed(staging)
	if err != nil {
		return err
	}
	// Whatever is there is from a restore that was cut short, perhaps just before the renaming.
	if _, err = embedded.Client.Delete(ctx, store.Prefix, clientv3.WithPrefix()); err == nil {
		err = d.importPackage(ctx, embedded.Client, p, key)
	}
	if err := errors.Join(err, embedded.Close()); err != nil {
		return err
	}
	return os.Rename(staging, filepath.Join(dir, etcdDir))
}

func (d *Daemon) restoreOutside(ctx context.Context, p *recovery.Package, key *seal.Key) error {
	if err := d.attachEtcd(ctx); err != nil {
		return err
	}
	if err := store.Importable(ctx, d.Etcd); err != nil {
		return err
	}
	if dir := d.config.DataDir; missing(filepath.Join(dir, sealFile)) {
		if err := makeDataDir(dir, d.config.Hosts); err != nil {
			return err
		}
		if err := writeKeys(dir, d.config.Hosts, key.Marshal()); err != nil {
			return err
		}
	}
	return d.importPackage(ctx, d.Etcd, p, key)
}

func (d *Daemon) importPackage(ctx context.Context, client *clientv3.Client, p *recovery.Package, key *seal.Key) error {
	who, err := operator()
	if err != nil {
		return err
	}
	restored, err := d.newIdentity(key).Restored(ctx, d.config.Passphrase)
	if err != nil {
		return err
	}
	message := fmt.Sprintf("%s ran \"countersignd recover restore\": the state is that of package revision %d, from %s; "+
		"every session has ended, and every open request has expired",
		who, p.Header.GetRevision(), p.Header.GetCreateTime().AsTime().Format(time.RFC3339))
	config := store.Config{Client: client, Key: key, Mirror: mirrored(), Now: d.config.Now, Log: d.config.Log}
	return store.Import(ctx, config, p.State(), func(s *store.Store, tx *store.Tx) error {
		restored(tx)
		approval.ExpireOpenRequests(tx)
		audit.Restored(tx)
		tx.Audit(&decisionv1.Event{
			Kind: decisionv1.Event_KIND_RECOVERY, TenantId: policy.Cluster, Operation: "recover restore",
			Outcome: decisionv1.Outcome_OUTCOME_PERMIT, Reason: reason.Permitted.Name, Message: message,
		})
		approval.New(approval.Config{Store: s, Key: key, Now: d.config.Now, Log: d.config.Log}).Announce(tx, "Recovery command used: restore",
			message+".\n\nWhatever was changed or revoked after that time must be done again.")
		return nil
	})
}
