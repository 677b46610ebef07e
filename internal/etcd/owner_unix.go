//go:build unix

package etcd

import (
	"io/fs"
	"os"
	"syscall"
)

// isOurs reports whether this process runs as the file's owner.
func isOurs(info fs.FileInfo) bool {
	stat, ok := info.Sys().(*syscall.Stat_t)
	return ok && int(stat.Uid) == os.Geteuid()
}
