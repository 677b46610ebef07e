//go:build !unix

package etcd

import "io/fs"

// isOurs always holds where new files take their directory's access rights, whoever writes them.
func isOurs(fs.FileInfo) bool { return true }
