// Package relay puts a TCP relay before a server in a test, to make the server fall silent as a paused one does.
package relay

import (
	"net"
	"sync/atomic"
	"testing"
	"time"
)

// A Relay passes bytes between its callers and one server, until its test ends.
type Relay struct {
	// Addr is where it listens, on loopback.
	Addr   string
	paused atomic.Bool
	// cuts counts the calls of Cut. A connection lasts while it stays the same.
	cuts atomic.Int64
}

// Start relays to the server at address.
func Start(t testing.TB, address string) *Relay {
	t.Helper()
	listener, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	r := &Relay{Addr: listener.Addr().String()}
	t.Cleanup(func() {
		r.Resume()
		_ = listener.Close()
	})
	go func() {
		for {
			caller, err := listener.Accept()
			if err != nil {
				return
			}
			server, err := net.Dial("tcp", address)
			if err != nil {
				_ = caller.Close()
				continue
			}
			go r.pass(caller, server)
			go r.pass(server, caller)
		}
	}()
	return r
}

// Pause holds back all bytes, and leaves the connections open.
func (r *Relay) Pause() { r.paused.Store(true) }

// Resume delivers what was held back.
func (r *Relay) Resume() { r.paused.Store(false) }

// Cut resumes, but loses what was held back and ends the connections that there are.
func (r *Relay) Cut() {
	r.cuts.Add(1)
	r.Resume()
}

func (r *Relay) pass(from, to net.Conn) {
	defer to.Close()
	cuts := r.cuts.Load()
	buffer := make([]byte, 32<<10)
	for {
		n, readErr := from.Read(buffer)
		for r.paused.Load() {
			time.Sleep(10 * time.Millisecond)
		}
		if r.cuts.Load() != cuts {
			return
		}
		if _, err := to.Write(buffer[:n]); err != nil || readErr != nil {
			return
		}
	}
}
