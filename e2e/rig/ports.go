//go:build e2e

package rig

import (
	"fmt"
	"net"
	"os"
	"sync/atomic"
	"testing"
)

// The ports that FreeAddrs hands out. They lie below those that the kernel picks
// for port 0, so no other program is given one while its server restarts.
const (
	firstPort = 20_000
	portCount = 12_000
)

var portsTaken atomic.Int32

// FreeAddrs returns n loopback addresses that were free a moment ago, and that it has not returned before.
// Prefer port 0; this is for programs that must know an address beforehand.
func FreeAddrs(t testing.TB, n int) (addrs []string) {
	t.Helper()
	for len(addrs) < n {
		taken := int(portsTaken.Add(1))
		if taken > portCount {
			t.Fatal("no loopback port is free")
		}
		// Test processes that run at once start far apart.
		addr := fmt.Sprint("127.0.0.1:", firstPort+(os.Getpid()*997+taken)%portCount)
		if listener, err := net.Listen("tcp", addr); err == nil && listener.Close() == nil {
			addrs = append(addrs, addr)
		}
	}
	return addrs
}
