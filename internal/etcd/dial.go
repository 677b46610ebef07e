package etcd

import (
	"crypto/tls"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	clientv3 "go.etcd.io/etcd/client/v3"
	"go.uber.org/zap"
	"google.golang.org/grpc"

	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/internal/replicas"
)

// TLSFiles name the PEM files for an outside etcd. Without a CA, https
// endpoints are verified against the system's roots.
type TLSFiles struct {
	CA, Cert, Key string
}

// Dial returns a client of an outside etcd. It does not wait for a
// connection, and uses only the members that answer and have a leader.
func Dial(endpoints []string, files TLSFiles) (*clientv3.Client, error) {
	if len(endpoints) == 0 {
		return nil, errors.New("name the etcd cluster with --etcd-endpoints, such as https://etcd1:2379")
	}
	config := clientv3.Config{
		Endpoints:            endpoints,
		DialKeepAliveTime:    10 * time.Second,
		DialKeepAliveTimeout: 5 * time.Second,
		Logger:               zap.NewNop(), // Every failure is also returned to a caller.
		DialOptions:          []grpc.DialOption{replicas.Reconnect(), grpc.WithNoProxy()},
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
	if len(endpoints) == 1 {
		return clientv3.New(config)
	}
	return dialMembers(config)
}

func dialMembers(config clientv3.Config) (*clientv3.Client, error) {
	m, probeConfig := newMembers(config.Endpoints), config
	config.DialOptions = append(slices.Clip(config.DialOptions), grpc.WithContextDialer(m.dial))
	client, err := clientv3.New(config)
	if err != nil {
		return nil, err
	}
	for _, endpoint := range m.endpoints {
		probeConfig.Endpoints = []string{endpoint}
		probe, err := clientv3.New(probeConfig)
		if err != nil {
			return nil, errors.Join(err, client.Close())
		}
		go m.follow(client, probe, endpoint)
	}
	return client, nil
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
