package daemon

import (
	"cmp"
	"context"
	"log/slog"
	"path/filepath"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/seal"
	"github.com/countersign-io/countersign/services/gatekeeper/audit"
)

const auditDir = "audit"

// hostAudit registers the gatekeeper's audit log, and stands for election to seal it.
func (d *Daemon) hostAudit(s *server, key *seal.Key, log *slog.Logger) {
	service := audit.New(audit.Config{
		Store: d.Store, Key: key, Now: d.config.Now, Log: log,
		Dir:      cmp.Or(d.config.AuditDir, filepath.Join(d.config.DataDir, auditDir)),
		Outbound: d.config.Outbound, Certificate: d.gatekeeperPair.Current,
	})
	d.telemetry.WatchAudit(func(ctx context.Context) (*gatekeeperv1.VerifyEventsResponse, error) {
		return audit.Status(ctx, d.Store)
	})
	service.Register(s)
	d.background(service.Run)
}
