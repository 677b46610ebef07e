// Package ports reserves loopback addresses for servers in tests that restart, or must know an address beforehand.
//
// A port from the kernel would not do: once it is closed, any listener or outgoing connection may be given it.
// These lie below the kernel's range, and a UDP socket on the same port keeps other tests, in any process, away.
package ports

import (
	"fmt"
	"net"
	"os"
	"sync/atomic"
	"testing"
)

const (
	first = 20_000
	count = 12_000
)

var tried atomic.Int64

// Reserve returns n addresses on which nothing listens, and which are the test's until it ends.
func Reserve(t testing.TB, n int) (addrs []string) {
	t.Helper()
	for range count {
		// Processes start far apart, so that a port which one has given up is seldom reused at once.
		addr := fmt.Sprint("127.0.0.1:", first+(int64(os.Getpid())*997+tried.Add(1))%count)
		if claim(t, addr) {
			if addrs = append(addrs, addr); len(addrs) == n {
				return addrs
			}
		}
	}
	t.Fatal("too few loopback ports are free")
	return nil
}

func claim(t testing.TB, addr string) bool {
	mark, err := net.ListenPacket("udp", addr)
	if err != nil {
		return false
	}
	t.Cleanup(func() { _ = mark.Close() })
	listener, err := net.Listen("tcp", addr)
	return err == nil && listener.Close() == nil
}
