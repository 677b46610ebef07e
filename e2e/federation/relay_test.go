//go:build e2e

package federation

import (
	"io"
	"math"
	"net"
	"sync/atomic"
	"testing"
)

// A relay stands between Countersign and a directory, so that a test can break the path.
type relay struct {
	port int32
	// budget is how many bytes of a connection's answers get through before it is closed.
	budget atomic.Int64
	// silent makes the relay accept connections and never answer.
	silent      atomic.Bool
	connections atomic.Int64
	// stalled receives a value for a connection that is being ignored, if there is room.
	stalled chan struct{}
}

// newRelay listens on the directory's own loopback address, which its certificate names.
func newRelay(t *testing.T, target string) *relay {
	t.Helper()
	host, _, err := net.SplitHostPort(target)
	must(t, err)
	listener, err := net.Listen("tcp", net.JoinHostPort(host, "0"))
	must(t, err)
	t.Cleanup(func() { _ = listener.Close() })
	address, _ := listener.Addr().(*net.TCPAddr)
	r := &relay{port: int32(address.Port), stalled: make(chan struct{}, 1)}
	r.mend()
	go func() {
		for conn, err := listener.Accept(); err == nil; conn, err = listener.Accept() {
			r.connections.Add(1)
			go r.serve(conn, target)
		}
	}()
	return r
}

func (r *relay) mend() {
	r.budget.Store(math.MaxInt64)
	r.silent.Store(false)
}

func (r *relay) serve(client net.Conn, target string) {
	defer client.Close()
	if r.silent.Load() {
		select {
		case r.stalled <- struct{}{}:
		default:
		}
		_, _ = io.Copy(io.Discard, client)
		return
	}
	server, err := net.Dial("tcp", target)
	if err != nil {
		return
	}
	go func() {
		defer server.Close()
		_, _ = io.Copy(server, client)
	}()
	_, _ = io.CopyN(client, server, r.budget.Load())
}
