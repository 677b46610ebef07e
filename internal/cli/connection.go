package cli

import (
	"cmp"
	"context"
	"crypto/tls"
	"crypto/x509"
	"errors"
	"fmt"
	"io"
	"strings"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"
	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/resolver"
	"google.golang.org/grpc/resolver/manual"
	"google.golang.org/protobuf/proto"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/pemfile"
	"github.com/countersign-io/countersign/internal/replicas"
	"github.com/countersign-io/countersign/internal/text"
)

const (
	defaultAddr = "127.0.0.1:7443"
	callTimeout = 30 * time.Second
	// maxAnswer leaves room for a full page of the largest entries.
	maxAnswer = 64 << 20
)

func (in *invocation) addr() string {
	return cmp.Or(in.values[addrFlag], strings.TrimSpace(in.Getenv("COUNTERSIGN_ADDR")), defaultAddr)
}

func (in *invocation) connect() error {
	if in.conn != nil {
		return nil
	}
	if strings.Contains(in.addr(), "/") {
		return usagef("the address %s is a URL; give the gRPC address as HOST:PORT, such as %s", text.Excerpt(in.addr()), defaultAddr)
	}
	config := &tls.Config{MinVersion: tls.VersionTLS12}
	if path := cmp.Or(in.values[caFlag], strings.TrimSpace(in.Getenv("COUNTERSIGN_CA"))); path != "" {
		pem, err := readText(path)
		if err != nil {
			return fmt.Errorf("cannot read the CA: %w; %s", err, caAdvice)
		}
		config.RootCAs = x509.NewCertPool()
		if err := pemfile.AddRoots(config.RootCAs, []byte(pem)); err != nil {
			return fmt.Errorf("%s: %w; %s", path, err, caAdvice)
		}
	}
	target, addresses, err := in.target()
	if err != nil {
		return err
	}
	in.conn, err = grpc.NewClient(target, addresses,
		grpc.WithTransportCredentials(credentials.NewTLS(config)),
		grpc.WithDisableServiceConfig(),
		grpc.WithDefaultCallOptions(grpc.MaxCallRecvMsgSize(maxAnswer)))
	return err
}

// target resolves a list of gateways. gRPC takes the first that completes a
// handshake, and gives each a quarter of a second before it tries the next too.
func (in *invocation) target() (string, grpc.DialOption, error) {
	if !strings.Contains(in.addr(), ",") {
		return in.addr(), grpc.EmptyDialOption{}, nil
	}
	addresses := text.SplitList(in.addr())
	if err := replicas.CheckAddresses(addresses); err != nil {
		return "", nil, usagef("%v", err)
	}
	var state resolver.State
	for _, address := range addresses {
		state.Addresses = append(state.Addresses, resolver.Address{Addr: address, ServerName: address})
	}
	list := manual.NewBuilderWithScheme("gateways")
	list.InitialState(state)
	return list.Scheme() + ":///" + addresses[0], grpc.WithResolvers(list), nil
}

func (in *invocation) disconnect() {
	if in.conn != nil {
		in.conn.Close()
	}
}

// signedIn returns a context whose calls carry the user's token.
func (in *invocation) signedIn(ctx context.Context) (context.Context, error) {
	token, err := in.token()
	if err != nil {
		return nil, err
	}
	return metadata.AppendToOutgoingContext(ctx, "authorization", "Bearer "+token), nil
}

// send makes one call, with a deadline and with no credential but what ctx has.
func (in *invocation) send(ctx context.Context, path string, request, response proto.Message) error {
	if err := in.connect(); err != nil {
		return err
	}
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	return in.conn.Invoke(ctx, path, request, response)
}

// invoke makes one call as the user.
func (in *invocation) invoke(ctx context.Context, path string, request, response proto.Message) error {
	ctx, err := in.signedIn(ctx)
	if err != nil {
		return err
	}
	return in.send(ctx, path, request, response)
}

// receive opens a stream as the user, and calls each after reading every message into
// response. It returns nil when the server ends the stream or each reports that it is done.
func (in *invocation) receive(ctx context.Context, path string, request, response proto.Message, each func() (done bool, err error)) error {
	ctx, err := in.signedIn(ctx)
	if err := cmp.Or(err, in.connect()); err != nil {
		return err
	}
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	stream, err := in.conn.NewStream(ctx, &grpc.StreamDesc{ServerStreams: true}, path)
	if err != nil {
		return err
	}
	// After io.EOF, RecvMsg has the real error.
	if err := stream.SendMsg(request); err != nil && !errors.Is(err, io.EOF) {
		return err
	}
	if err := stream.CloseSend(); err != nil {
		return err
	}
	for {
		if err := stream.RecvMsg(response); errors.Is(err, io.EOF) {
			return nil
		} else if err != nil {
			return err
		}
		if done, err := each(); done || err != nil {
			return err
		}
	}
}

func (in *invocation) whoAmI(ctx context.Context) (*identityv1.WhoAmIResponse, error) {
	me := &identityv1.WhoAmIResponse{}
	return me, in.invoke(ctx, identityv1.SessionService_WhoAmI_FullMethodName, &identityv1.WhoAmIRequest{}, me)
}
