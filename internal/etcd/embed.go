// Package etcd connects to the store: an outside etcd cluster, or one embedded in this process.
package etcd

import (
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"time"

	"go.etcd.io/etcd/client/pkg/v3/fileutil"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/embed"
	"go.etcd.io/etcd/server/v3/etcdserver/api/v3client"
	"go.uber.org/zap"
	"go.uber.org/zap/zapcore"
)

const (
	// history is how long old revisions are kept, for watches to resume from.
	history      = "10m"
	startTimeout = time.Minute
)

// Embedded is a one-member etcd in this process. It opens no port: only Client
// reaches it, unless Share is called.
//
// Watches, leases and elections work as they do over a network.
// WithRequireLeader is accepted and changes nothing: the member is always its own leader.
type Embedded struct {
	Client *clientv3.Client

	server   *embed.Etcd
	lock     *fileutil.LockedFile
	logLevel zap.AtomicLevel
}

// An Option changes how etcd is embedded.
type Option func(*embed.Config)

// WithoutFsync is for tests: a crash of the machine may lose acknowledged writes.
func WithoutFsync() Option {
	return func(config *embed.Config) { config.UnsafeNoFsync = true }
}

// Embed starts etcd on dir, creating it if need be, and returns once it takes
// writes. It fails at once if another process has dir.
func Embed(dir string, options ...Option) (*Embedded, error) {
	if err := os.MkdirAll(dir, 0o700); err != nil {
		return nil, err
	}
	// Without this lock, etcd would wait for its database file for ever.
	lock, err := fileutil.TryLockFile(filepath.Join(dir, "lock"), os.O_WRONLY|os.O_CREATE, 0o600)
	if errors.Is(err, fileutil.ErrLocked) {
		return nil, fmt.Errorf("another countersignd is using %s; stop it, or choose another --data-dir", dir)
	} else if err != nil {
		return nil, err
	}
	e := &Embedded{lock: lock, logLevel: zap.NewAtomicLevelAt(zap.ErrorLevel)}
	config := configure(dir, e.logLevel)
	for _, option := range options {
		option(config)
	}
	if e.server, err = embed.StartEtcd(config); err != nil {
		return nil, errors.Join(fmt.Errorf("start etcd in %s: %w", dir, err), lock.Close())
	}
	e.Client = v3client.New(e.server.Server)
	select {
	case <-e.server.Server.ReadyNotify():
		return e, nil
	case <-e.Stopped():
	case <-time.After(startTimeout):
	}
	return nil, errors.Join(fmt.Errorf("etcd in %s did not become ready; check the disk", dir), e.Close())
}

func configure(dir string, level zap.AtomicLevel) *embed.Config {
	config := embed.NewConfig()
	config.Dir = dir
	config.ListenPeerUrls, config.ListenClientUrls = nil, nil
	config.AutoCompactionMode, config.AutoCompactionRetention = embed.CompactorModePeriodic, history
	// No other member will ever need to catch up, so fewer entries need stay in memory or be read again at a start.
	// Keep no fewer than a start reads, or raft could lose one that it has yet to count as applied.
	config.SnapshotCount, config.SnapshotCatchUpEntries = 1000, 1000
	// A lone member still waits out an election before it leads, so keep that short.
	config.TickMs, config.ElectionMs = 20, 100
	encoder := zapcore.NewConsoleEncoder(zap.NewDevelopmentEncoderConfig())
	logger := zap.New(quietCore{zapcore.NewCore(encoder, zapcore.Lock(os.Stderr), level)}).Named("etcd")
	config.ZapLoggerBuilder = embed.NewZapLoggerBuilder(logger)
	return config
}

// quietCore drops an error that a healthy etcd may log on its first start, and then retries by itself.
type quietCore struct{ zapcore.Core }

func (c quietCore) With(fields []zapcore.Field) zapcore.Core { return quietCore{c.Core.With(fields)} }

func (c quietCore) Check(entry zapcore.Entry, checked *zapcore.CheckedEntry) *zapcore.CheckedEntry {
	if entry.Message == "failed to update storage version" {
		return checked
	}
	return c.Core.Check(entry, checked)
}

// Stopped is closed when etcd has stopped, by Close or by a fault.
func (e *Embedded) Stopped() <-chan struct{} { return e.server.Server.StopNotify() }

// Close stops etcd and releases the directory.
func (e *Embedded) Close() error {
	e.logLevel.SetLevel(zap.FatalLevel) // etcd reports its own shutdown as errors.
	_ = e.Client.Close()                // An in-process client returns only its own cancellation.
	e.server.Close()
	return e.lock.Close()
}
