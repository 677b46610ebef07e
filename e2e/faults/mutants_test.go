//go:build e2e

package faults

import (
	"testing"

	"github.com/countersign-io/countersign/e2e/rig"
)

// The mutants run only under "make faults-mutants". This keeps them in step with the source.
func TestMutantsStillApply(t *testing.T) {
	rig.NewShell(t).With("SOURCE=" + rig.Repository(".")).
		Run(`cd "$SOURCE" && cat e2e/faults/mutants/*.patch | git apply --check`)
}
