package audit

import (
	"cmp"
	"context"
	"net/netip"
	"net/url"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/chain"
	"github.com/countersign-io/countersign/internal/guard"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/store"
)

const defaultRetention = 200_000

var settings = store.NewCollection[*gatekeeperv1.AuditSettings]("audit", "settings")

func retention(s *gatekeeperv1.AuditSettings) int32 {
	return cmp.Or(s.GetRetainedEvents(), defaultRetention)
}

// GetAuditSettings shows the settings to the cluster, and the public key to everyone.
func (s *Service) GetAuditSettings(ctx context.Context, _ *gatekeeperv1.GetAuditSettingsRequest) (*gatekeeperv1.AuditSettings, error) {
	key, err := s.key(ctx)
	if err != nil {
		return nil, err
	}
	if guard.From(ctx).TenantID() != policy.Cluster {
		return &gatekeeperv1.AuditSettings{PublicKey: chain.FormatKey(key.public)}, nil
	}
	stored, err := settings.Get(ctx, s.Store, policy.Only)
	return show(stored, key), err
}

// UpdateAuditSettings changes the settings. A first syslog server gets the log from this change
// on, and one that replaces another goes on where that stopped.
func (s *Service) UpdateAuditSettings(ctx context.Context, r *gatekeeperv1.UpdateAuditSettingsRequest) (*gatekeeperv1.AuditSettings, error) {
	key, err := s.key(ctx)
	if err != nil {
		return nil, err
	}
	if err := s.checkSyslog(r.GetAuditSettings()); err != nil {
		return nil, err
	}
	var next *gatekeeperv1.AuditSettings
	err = guard.Commit(ctx, s.Store, func(tx *store.Tx, _ policy.View) error {
		old, err := settings.Get(ctx, tx, policy.Only)
		if err != nil {
			return err
		}
		next = &gatekeeperv1.AuditSettings{RetainedEvents: old.GetRetainedEvents(), SyslogServer: old.GetSyslogServer(), SyslogCa: old.GetSyslogCa()}
		api.Merge(next, r.GetAuditSettings(), r.GetUpdateMask())
		settings.Put(tx, policy.Only, next)
		switch {
		case next.GetSyslogServer() == "":
			outputs.Delete(tx, syslogOutput)
		case old.GetSyslogServer() == "":
			// Read outside tx, which would otherwise lose to the sealer again and again.
			head, err := heads.Get(ctx, s.Store, policy.Only)
			outputs.Put(tx, syslogOutput, &gatekeeperv1.AuditOutputRecord{Sequence: head.GetSequence()})
			return err
		}
		return nil
	})
	return show(next, key), err
}

// checkSyslog refuses what is bound to fail. A name is judged only as it is dialled.
func (s *Service) checkSyslog(change *gatekeeperv1.AuditSettings) error {
	if _, err := outbound.TLSConfig(change.GetSyslogCa()); err != nil {
		return reason.Invalid("syslog-ca-file", "%v", err)
	}
	server := url.URL{Host: change.GetSyslogServer()}
	if address, notOne := netip.ParseAddr(server.Hostname()); notOne == nil {
		if err := s.Outbound.Check(address); err != nil {
			return reason.Invalid("syslog-server", "%v", err)
		}
	}
	return nil
}

func show(stored *gatekeeperv1.AuditSettings, key *signingKey) *gatekeeperv1.AuditSettings {
	return &gatekeeperv1.AuditSettings{
		RetainedEvents: retention(stored), SyslogServer: stored.GetSyslogServer(), SyslogCa: stored.GetSyslogCa(),
		PublicKey: chain.FormatKey(key.public),
	}
}
