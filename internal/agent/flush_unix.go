//go:build unix

package agent

import "syscall"

// flushDisks writes out every file system, since only the command knows where the password went.
func flushDisks() { syscall.Sync() }
