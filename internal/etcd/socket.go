package etcd

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"net"
	"os"
	"path/filepath"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/etcdserver/api/v3rpc"
	"go.uber.org/zap"
	"google.golang.org/grpc"
)

const (
	socketName = "socket"
	// maxSocketPath is the longest path that a socket address holds on every system.
	maxSocketPath = 103
)

// Share lets Attach reach this etcd from another process, until stop is called.
// It serves a Unix socket in etcd's own directory, so it admits only those who
// could read and write the database file anyway.
func (e *Embedded) Share() (stop func(), err error) {
	dir := e.server.Config().Dir
	path := filepath.Join(dir, socketName)
	if err := os.Chmod(dir, 0o700); err != nil {
		return nil, err
	}
	// This process has the directory's lock, so a socket in it was left by one that was killed.
	if err := os.Remove(path); err != nil && !errors.Is(err, fs.ErrNotExist) {
		return nil, err
	}
	listener, err := atSocket(dir, func(address string) (*net.UnixListener, error) {
		return net.ListenUnix("unix", &net.UnixAddr{Net: "unix", Name: address})
	})
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false) // The address may not name the socket by then.
	server := v3rpc.Server(e.server.Server, nil, nil)
	go server.Serve(listener) //nolint:errcheck // It closes the listener if it fails, which Attach reports.
	return func() {
		server.Stop()
		_ = os.Remove(path) // A stale socket does no harm.
	}, nil
}

// Attach returns a client of the etcd that is embedded in dir: through its
// socket if a process shares it, and otherwise by running it until detach is
// called. Unlike Embed, it never creates a store.
func Attach(ctx context.Context, dir string, options ...Option) (client *clientv3.Client, detach func(), err error) {
	info, err := os.Stat(filepath.Join(dir, "member"))
	if err != nil {
		return nil, nil, err
	}
	if probe, err := dialSocket(ctx, dir); err == nil {
		_ = probe.Close() // Nothing was sent.
		client, err := clientv3.New(clientv3.Config{
			Endpoints: []string{"unix:" + socketName}, Logger: zap.NewNop(),
			DialOptions: []grpc.DialOption{grpc.WithContextDialer(func(ctx context.Context, _ string) (net.Conn, error) {
				return dialSocket(ctx, dir)
			})},
		})
		return client, func() { _ = client.Close() }, err
	}
	if !isOurs(info) {
		return nil, nil, fmt.Errorf("%s belongs to another user, who could not read the files that this would write; run it as that user", dir)
	}
	embedded, err := Embed(dir, options...)
	if err != nil {
		return nil, nil, err
	}
	return embedded.Client, func() { _ = embedded.Close() }, nil
}

func dialSocket(ctx context.Context, dir string) (net.Conn, error) {
	return atSocket(dir, func(address string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", address)
	})
}

// atSocket calls use with an address of dir's socket, which holds only during the call.
// A path that is too long for an address is reached through Linux's name for the open directory.
func atSocket[T any](dir string, use func(address string) (T, error)) (result T, err error) {
	// A relative path that starts with @ would name an abstract socket, which no permission guards.
	if dir, err = filepath.Abs(dir); err != nil {
		return result, err
	}
	if path := filepath.Join(dir, socketName); len(path) <= maxSocketPath {
		return use(path)
	}
	open, err := os.Open(dir)
	if err != nil {
		return result, err
	}
	defer open.Close()
	return use(fmt.Sprintf("/proc/self/fd/%d/%s", open.Fd(), socketName))
}
