// Package version tells which release a binary was built from.
package version

import "runtime/debug"

// release is set by the linker in make dist, which may have no repository to ask.
var release string

// String returns the version that make dist gave the binary, or else the one that the Go toolchain
// recorded: a release's tag, a pseudo-version that names the commit, or "(devel)" if it knew neither.
func String() string {
	if release != "" {
		return release
	}
	if info, ok := debug.ReadBuildInfo(); ok && info.Main.Version != "" {
		return info.Main.Version
	}
	return "(devel)"
}
