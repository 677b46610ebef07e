// Package version tells which release a binary was built from.
package version

import "runtime/debug"

// String returns the module version that the Go toolchain recorded: a release's
// tag, a pseudo-version that names the commit, or "(devel)" if it knew neither.
func String() string {
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
