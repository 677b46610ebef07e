package daemon

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"os/user"
	"path/filepath"
	"strconv"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	"github.com/countersign-io/countersign/internal/etcd"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/internal/store"
	"github.com/countersign-io/countersign/services/approval"
	"github.com/countersign-io/countersign/services/identity"
	"github.com/countersign-io/countersign/services/identity/password"
	"github.com/countersign-io/countersign/services/trust"
)

// recoveryPatience is how long a recovery waits for etcd to answer.
const recoveryPatience = 10 * time.Second

// A Recovery is a change that no RPC makes and nobody approves. It goes straight
// to the store, and takes the sealing key and the provisioning passphrase.
type Recovery struct {
	Name, Summary string
	// Done says what has happened, to the operator, the audit log and the approvers.
	Done string
	// SetsRootPassword means that it needs Config.RootPassword.
	SetsRootPassword bool
	// Scoped means that it acts on the scope that Config.Vserver names.
	Scoped bool
	// OnNode means that it acts on the gateway that Config.NodeName names.
	OnNode bool

	// prepare does the slow or fallible part, and returns the writes.
	prepare func(context.Context, *identity.Service, Config) (func(*store.Tx), error)
}

// Recoveries returns the subcommands of "countersignd recover".
func Recoveries() []Recovery {
	return []Recovery{
		{
			Name: "disable-approval", Summary: "switch multi-admin verification off",
			Done: "multi-admin verification is off, and every open request has expired",
			prepare: func(context.Context, *identity.Service, Config) (func(*store.Tx), error) {
				return approval.Disable, nil
			},
		},
		{
			Name: "disable-trust", Summary: "switch dynamic authorization off, for the cluster or one tenant", Scoped: true,
			Done: "dynamic authorization is off",
			prepare: func(_ context.Context, _ *identity.Service, config Config) (func(*store.Tx), error) {
				return func(tx *store.Tx) { trust.Disable(tx, config.Vserver) }, nil
			},
		},
		{
			Name: "disable-saml", Summary: "let root and the approvers sign in with passwords on one node", OnNode: true,
			Done: "root and the federated approvers can sign in with passwords on that node, until it restarts or the single sign-on settings are saved",
			prepare: func(ctx context.Context, accounts *identity.Service, config Config) (func(*store.Tx), error) {
				return accounts.BypassSSO(ctx, config.NodeName)
			},
		},
		{
			Name: "enable-saml", Summary: "undo disable-saml", OnNode: true,
			Done: "single sign-on is no longer bypassed on that node, and the sessions that the bypass let in have ended",
			prepare: func(ctx context.Context, accounts *identity.Service, config Config) (func(*store.Tx), error) {
				return accounts.EndSSOBypass(ctx, config.NodeName)
			},
		},
		{
			Name: "reset-root-password", Summary: "give root a new password", SetsRootPassword: true,
			Done: "root has a new password, and no session, second factor or key",
			prepare: func(ctx context.Context, accounts *identity.Service, config Config) (func(*store.Tx), error) {
				if password.Same(config.RootPassword, config.Passphrase) {
					return nil, errors.New("the new root password is the provisioning passphrase; choose another")
				}
				return accounts.RootPasswordReset(ctx, config.RootPassword)
			},
		},
	}
}

// Run checks config.Passphrase, then commits the change, its audit event and
// its announcement in one transaction. The services may be running or stopped.
func (r Recovery) Run(ctx context.Context, config Config) error {
	d, err := start(config, func(d *Daemon) error { return d.runRecovery(ctx, r) })
	if err == nil {
		d.Stop()
	}
	return err
}

func (d *Daemon) runRecovery(ctx context.Context, r Recovery) error {
	key, err := d.openInstallation(ctx)
	if err != nil {
		return err
	}
	who, err := operator()
	if err != nil {
		return err
	}
	event := &decisionv1.Event{Kind: decisionv1.Event_KIND_RECOVERY, TenantId: policy.Cluster, Operation: "recover " + r.Name}
	event.Message = fmt.Sprintf("%s ran \"countersignd %s\"", who, event.GetOperation())
	accounts := d.newIdentity(key)
	if err := accounts.VerifyPassphrase(ctx, d.config.Passphrase, event); err != nil {
		return err
	}
	if r.Scoped {
		if err := d.resolveVserver(ctx, event); err != nil {
			return err
		}
	}
	if r.OnNode {
		if d.config.NodeName, err = d.nodeName(); err != nil {
			return err
		}
		event.Parameters = map[string]string{"node": d.config.NodeName}
		event.Message += " for the node " + d.config.NodeName
	}
	change, err := r.prepare(ctx, accounts, d.config)
	if err != nil {
		return err
	}
	event.Outcome, event.Reason = decisionv1.Outcome_OUTCOME_PERMIT, reason.Permitted.Name
	event.Message += ": " + r.Done
	approvers := approval.New(approval.Config{Store: d.Store, Key: key, Now: d.config.Now, Log: d.config.Log})
	return d.Store.Update(ctx, func(tx *store.Tx) error {
		change(tx)
		tx.Audit(event)
		approvers.Announce(tx, "Recovery command used: "+r.Name,
			event.GetMessage()+".\n\nThis took the sealing key and the provisioning passphrase, and no approval. "+
				"If you did not expect it, treat both as stolen.\n")
		return nil
	})
}

// resolveVserver replaces Config.Vserver by its account ID, and names that scope in the event.
func (d *Daemon) resolveVserver(ctx context.Context, event *decisionv1.Event) error {
	v, err := policy.Current(ctx, d.Store)
	if err != nil {
		return err
	}
	scope := v.Tenant(d.config.Vserver)
	if scope == nil {
		return fmt.Errorf("there is no vserver %q, and nothing has changed; check --vserver, or leave it out for the cluster", d.config.Vserver)
	}
	d.config.Vserver = scope.GetId()
	event.Parameters = map[string]string{policy.TenantParameter: scope.GetName()}
	event.Message += " for " + scope.GetName()
	return nil
}

// openInstallation opens the store of an installation that exists, and creates nothing.
func (d *Daemon) openInstallation(ctx context.Context) (*seal.Key, error) {
	if d.config.DataDir == "" {
		return nil, errNoDataDir
	}
	key, err := loadSealingKey(d.config.DataDir)
	if err != nil {
		return nil, fmt.Errorf("%w; --data-dir must be the directory of `countersignd all`, or of a service other than the gateway", err)
	}
	if err := d.attachEtcd(ctx); err != nil {
		return nil, err
	}
	ctx, cancel := context.WithTimeout(ctx, recoveryPatience)
	defer cancel()
	// store.Open would mark an empty etcd as this key's.
	stored, err := d.Etcd.Get(ctx, store.Prefix, clientv3.WithPrefix(), clientv3.WithCountOnly())
	if err != nil {
		return nil, fmt.Errorf("etcd does not answer, and nothing has changed; check that it runs, and the --etcd flags: %w", err)
	}
	if stored.Count == 0 {
		return nil, errors.New("this etcd holds no installation; check --data-dir and --etcd-endpoints")
	}
	d.Store, err = store.Open(ctx, store.Config{Client: d.Etcd, Key: key, Mirror: mirrored(), Now: d.config.Now, Log: d.config.Log})
	if err != nil {
		return nil, err
	}
	d.onStop(d.Store.Close)
	return key, nil
}

// attachEtcd connects to the outside etcd if one is named, and otherwise to the data directory's.
func (d *Daemon) attachEtcd(ctx context.Context) (err error) {
	if len(d.config.EtcdEndpoints) > 0 {
		if d.Etcd, err = etcd.Dial(d.config.EtcdEndpoints, d.config.etcdTLS()); err == nil {
			d.closeOnStop(d.Etcd)
		}
		return err
	}
	var detach func()
	switch d.Etcd, detach, err = etcd.Attach(ctx, filepath.Join(d.config.DataDir, etcdDir)); {
	case errors.Is(err, fs.ErrNotExist):
		return fmt.Errorf("%s holds no store; if the services run separately, name their etcd with --etcd-endpoints", d.config.DataDir)
	case err != nil:
		return err
	}
	d.onStop(detach)
	return nil
}

// operator says who runs this process, and where.
func operator() (string, error) {
	host, err := os.Hostname()
	if err != nil {
		return "", fmt.Errorf("read the host's name for the audit log: %w", err)
	}
	name := strconv.Itoa(os.Getuid()) // A container's user may have no name.
	if account, err := user.LookupId(name); err == nil {
		name = account.Username
	}
	return fmt.Sprintf("OS user %s on host %s", name, host), nil
}
