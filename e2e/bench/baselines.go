package main

import (
	"context"
	"fmt"
	"net"
	"net/url"
	"path/filepath"

	"go.etcd.io/etcd/server/v3/embed"
	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/etcd"
)

// keyPair returns the files with which a site's own server answers TLS.
func keyPair(dir string) (cert, key string) {
	return filepath.Join(dir, "server", "cert.pem"), filepath.Join(dir, "server", "key.pem")
}

// floor takes the same request as Check, and does nothing.
type floor struct {
	gatekeeperv1.GatekeeperServiceServer
}

func (floor) Check(context.Context, *gatekeeperv1.CheckRequest) (*gatekeeperv1.CheckResponse, error) {
	return &gatekeeperv1.CheckResponse{Outcome: decisionv1.Outcome_OUTCOME_PERMIT}, nil
}

// serveFloor tunes gRPC as countersignd does, so that the floor is not beaten by settings.
func serveFloor(ctx context.Context, dir, addr string) error {
	tls, err := credentials.NewServerTLSFromFile(keyPair(dir))
	if err != nil {
		return err
	}
	listener, err := net.Listen("tcp", addr)
	if err != nil {
		return err
	}
	server := grpc.NewServer(append(daemon.SpeedOptions(), grpc.Creds(tls))...)
	gatekeeperv1.RegisterGatekeeperServiceServer(server, floor{})
	context.AfterFunc(ctx, server.Stop)
	fmt.Println("ready")
	return server.Serve(listener)
}

// serveEtcd serves the member in data over TLS, with the settings of the embedded one.
func serveEtcd(ctx context.Context, dir, data, addr string) error {
	server, err := etcd.Embed(data, func(config *embed.Config) {
		config.ListenClientUrls = []url.URL{{Scheme: "https", Host: addr}}
		config.AdvertiseClientUrls = config.ListenClientUrls
		// Without an HTTP address of its own, etcd would serve gRPC through net/http, at half the speed.
		config.ListenClientHttpUrls = []url.URL{{Scheme: "https", Host: freeAddr()}}
		config.ClientTLSInfo.CertFile, config.ClientTLSInfo.KeyFile = keyPair(dir)
	})
	if err != nil {
		return err
	}
	fmt.Println("ready")
	<-ctx.Done()
	return server.Close()
}
