//go:build !unix

package agent

// flushDisks leaves it to the command, where the system has no call for it.
func flushDisks() {}
