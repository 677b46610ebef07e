package etcd

import (
	"crypto/tls"
	"errors"
	"fmt"
	"strings"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"
	"google.golang.org/grpc/backoff"

	"github.com/countersign-io/countersign/internal/pki"
)

// TLSFiles name the PEM files for an outside etcd. Without a CA, https
// endpoints are verified against the system's roots.
type TLSFiles struct {
	CA, Cert, Key string
}

// Dial returns a client of an outside etcd. It does not wait for a connection.
func Dial(endpoints []string, files TLSFiles) (*clientv3.Client, error) {
	if len(endpoints) == 0 {
		return nil, errors.New("name the etcd cluster with --etcd-endpoints, such as https://etcd1:2379")
	}
	config := clientv3.Config{
		Endpoints:            endpoints,
		DialKeepAliveTime:    10 * time.Second,
		DialKeepAliveTimeout: 5 * time.Second,
		Logger:               zap.NewNop(), // Every failure is also returned to a caller.
		DialOptions: []grpc.DialOption{grpc.WithConnectParams(grpc.ConnectParams{
			Backoff:           backoff.Config{BaseDelay: 50 * time.Millisecond, Multiplier: 1.6, Jitter: 0.2, MaxDelay: time.Second},
			MinConnectTimeout: 5 * time.Second,
		})},
	}
	if files != (TLSFiles{}) {
		for _, endpoint := range endpoints {
			if strings.HasPrefix(endpoint, "http://") {
				return nil, fmt.Errorf("etcd endpoint %s would ignore the TLS files; use https://", endpoint)
			}
		}
		var err error
		if config.TLS, err = files.load(); err != nil {
			return nil, fmt.Errorf("TLS for etcd: %w", err)
		}
	}
	return clientv3.New(config)
}

func (f TLSFiles) load() (*tls.Config, error) {
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if f.CA != "" {
		var err error
		if config.RootCAs, err = pki.LoadRoots(f.CA); err != nil {
			return nil, err
		}
	}
	switch {
	case f.Cert == "" && f.Key == "":
		return config, nil
	case f.Cert == "" || f.Key == "":
		return nil, errors.New("give both --etcd-cert and --etcd-key, or neither")
	}
	pair, err := pki.LoadKeyPair(f.Cert, f.Key)
	if err != nil {
		return nil, err
	}
	return pair.ClientTLS(config.RootCAs), nil
}
