package policy

import (
	"cmp"

	"google.golang.org/protobuf/proto"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/store"
)

// Packages has the one ID Only. It is configuration, so a download cannot overtake a change of the passphrase.
var Packages = store.NewConfig[*identityv1.RecoveryPackageRecord](api.Identity, "recovery-packages", nil)

// Package returns the record of the recovery packages that were handed out. It is never nil.
func (v View) Package() *identityv1.RecoveryPackageRecord {
	return cmp.Or(Packages.Get(v.Snapshot, Only), &identityv1.RecoveryPackageRecord{})
}

func (v View) packageAlert(tenantID string) string {
	because := v.Package().GetOutdatedBecause()
	if tenantID != Cluster || because == "" {
		return ""
	}
	return because + "; get a new package with `security recovery-package download`"
}

// WantNewPackage raises the reminder until a package that is newer than tx has been downloaded.
func WantNewPackage(tx *store.Tx, because string) {
	record := proto.CloneOf(Of(tx).Package())
	record.OutdatedRevision, record.OutdatedBecause = record.GetLastRevision(), because
	Packages.Put(tx, Only, record)
}
