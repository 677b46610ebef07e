package etcd

import (
	"context"
	"errors"
	"net"
	"slices"
	"strings"
	"sync"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
)

// A member that is paused or cut off is left within the sum of these two.
const (
	probeInterval = 500 * time.Millisecond
	probeTimeout  = 1500 * time.Millisecond
)

// A condition is how well a member is. Higher is better.
type condition int

const (
	silent condition = iota
	leaderless
	well
)

// members keeps a client on the best of its endpoints. By itself, etcd's client
// goes on using a member for as long as the connection to it stays open.
type members struct {
	endpoints []string

	mu         sync.Mutex
	conditions map[string]condition
	// conns maps the client's open connections to the HOST:PORT that each was dialled at.
	conns sync.Map
}

func newMembers(endpoints []string) *members {
	m := &members{endpoints: endpoints, conditions: map[string]condition{}}
	for _, endpoint := range endpoints {
		m.conditions[endpoint] = well
	}
	return m
}

func (m *members) dial(ctx context.Context, address string) (net.Conn, error) {
	conn, err := new(net.Dialer).DialContext(ctx, "tcp", address)
	if err != nil {
		return nil, err
	}
	tracked := &trackedConn{conn, &m.conns}
	m.conns.Store(tracked, address)
	return tracked, nil
}

type trackedConn struct {
	net.Conn
	open *sync.Map
}

// Close implements net.Conn.
func (c *trackedConn) Close() error {
	c.open.Delete(c)
	return c.Conn.Close()
}

// follow probes one endpoint through a client of its own, until client is closed.
func (m *members) follow(client, probe *clientv3.Client, endpoint string) {
	defer probe.Close()
	for ctx := client.Ctx(); ; {
		found := conditionOf(ctx, probe)
		if ctx.Err() != nil {
			return
		}
		m.record(client, endpoint, found)
		time.Sleep(probeInterval)
	}
}

func conditionOf(ctx context.Context, member *clientv3.Client) condition {
	ctx, cancel := context.WithTimeout(clientv3.WithRequireLeader(ctx), probeTimeout)
	defer cancel()
	// The bare call does not wait for a connection.
	_, err := etcdserverpb.NewKVClient(member.ActiveConnection()).Range(ctx, &etcdserverpb.RangeRequest{Key: []byte("/countersign/"), Serializable: true})
	switch {
	// etcd looks for its leader before it looks at access rights, which may not cover this key.
	case err == nil, errors.Is(rpctypes.Error(err), rpctypes.ErrPermissionDenied):
		return well
	case errors.Is(rpctypes.Error(err), rpctypes.ErrNoLeader):
		return leaderless
	default:
		return silent
	}
}

// record moves the client to the members in the best condition. It cuts the
// connections to those it leaves, so that calls and watches on them start again elsewhere.
func (m *members) record(client *clientv3.Client, endpoint string, found condition) {
	m.mu.Lock()
	defer m.mu.Unlock()
	m.conditions[endpoint] = found
	best := silent
	for _, c := range m.conditions {
		best = max(best, c)
	}
	usable := slices.DeleteFunc(slices.Clone(m.endpoints), func(e string) bool { return m.conditions[e] < best })
	if slices.Equal(usable, client.Endpoints()) {
		return
	}
	client.SetEndpoints(usable...)
	for key, address := range m.conns.Range {
		conn, ok := key.(net.Conn)
		if ok && !slices.ContainsFunc(usable, func(e string) bool { return hostPort(e) == address }) {
			_ = conn.Close() // It may be closed already.
		}
	}
}

func hostPort(endpoint string) string {
	address, _, _ := strings.Cut(strings.TrimPrefix(strings.TrimPrefix(endpoint, "https://"), "http://"), "/")
	return address
}
