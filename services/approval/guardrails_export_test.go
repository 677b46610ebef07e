package approval

import (
	"testing"

	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
)

// SwitchOffGuardRail makes a guard rail hold nothing until the test ends. That
// reaches every suite in the process, so the test must not be parallel.
func SwitchOffGuardRail(t *testing.T, kind optionsv1.GuardRail) {
	t.Helper()
	t.Setenv("GUARD_RAIL_OFF", kind.String()) // Setenv panics in a parallel test.
	rail := guardRails[kind]
	guardRails[kind] = guardRail{rail.condition, func(change) bool { return false }}
	t.Cleanup(func() { guardRails[kind] = rail })
}

// HasCondition reports whether a guard rail can be both judged and described.
func HasCondition(kind optionsv1.GuardRail) bool {
	return guardRails[kind].holds != nil && guardRails[kind].condition != ""
}
