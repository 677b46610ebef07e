package daemon_test

import (
	"context"
	"crypto/tls"
	"errors"
	"io"
	"net"
	"os"
	"strings"
	"testing"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/codes"
	"google.golang.org/grpc/connectivity"
	"google.golang.org/grpc/health/grpc_health_v1"
	"google.golang.org/grpc/reflection/grpc_reflection_v1"
	"google.golang.org/grpc/status"
	"google.golang.org/protobuf/types/known/emptypb"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/pki"
)

// patience is how long a test waits for a time-out. It is less than the default for a request or for idling.
const patience = 25 * time.Second

func TestSlowAndIdleCallersAreDropped(t *testing.T) {
	t.Parallel()
	s := harness.Start(t, func(c *daemon.Config) {
		c.MetricsAddr = "127.0.0.1:0"
		c.Connections = daemon.ConnectionLimits{Opening: 3 * time.Second, Request: 3 * time.Second, Idle: time.Second}
	})
	ctx, cancel := context.WithTimeout(t.Context(), patience)
	defer cancel()
	root := s.Root()
	watch, err := approvalv1.NewRequestServiceClient(s.Dial()).WatchRequests(root.Context(ctx), &approvalv1.WatchRequestsRequest{})
	if err == nil {
		_, err = watch.Recv()
	}
	if err != nil {
		t.Fatal(err)
	}

	// All start to stall before any is waited for.
	stalled := map[string]net.Conn{"gRPC, no handshake": stall(t, s, s.GRPCAddr, "", ""), "gRPC, no preface": stall(t, s, s.GRPCAddr, "h2", "")}
	for name, address := range map[string]string{"HTTPS": strings.TrimPrefix(s.URL, "https://"), "metrics": s.MetricsAddr} {
		stalled[name+", no handshake"] = stall(t, s, address, "", "")
		stalled[name+", half the headers"] = stall(t, s, address, "http/1.1", "GET /metrics HTTP/1.1\r\nHost: x\r\n")
		stalled[name+", half the body"] = stall(t, s, address, "http/1.1", "POST /v1/check HTTP/1.1\r\nHost: x\r\nContent-Length: 2\r\n\r\n{")
		stalled[name+", idle"] = stall(t, s, address, "http/1.1", "GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n")
		stalled[name+", idle HTTP/2"] = stall(t, s, address, "h2", "PRI * HTTP/2.0\r\n\r\nSM\r\n\r\n\x00\x00\x00\x04\x00\x00\x00\x00\x00")
	}
	idle := s.Dial()
	if _, err := grpc_health_v1.NewHealthClient(idle).Check(ctx, &grpc_health_v1.HealthCheckRequest{}); err != nil {
		t.Fatal(err)
	}
	silent := map[string]grpc.ClientStream{}
	for _, method := range []string{
		gatekeeperv1.GatekeeperService_Check_FullMethodName, approvalv1.RequestService_WatchRequests_FullMethodName,
		grpc_reflection_v1.ServerReflection_ServerReflectionInfo_FullMethodName,
	} {
		if silent[method], err = s.Conn.NewStream(t.Context(), &grpc.StreamDesc{ClientStreams: true, ServerStreams: true}, method); err != nil {
			t.Fatal(err)
		}
	}

	for name, conn := range stalled {
		if _, err := io.Copy(io.Discard, conn); errors.Is(err, os.ErrDeadlineExceeded) {
			t.Errorf("%s: the connection stays open", name)
		}
	}
	if !idle.WaitForStateChange(ctx, connectivity.Ready) {
		t.Error("an idle gRPC connection stays open")
	}
	defer context.AfterFunc(ctx, func() { _ = s.Conn.Close() })()
	for method, stream := range silent {
		if err := stream.RecvMsg(&emptypb.Empty{}); status.Code(err) != codes.DeadlineExceeded {
			t.Errorf("%s without a request: %v", method, err)
		}
	}

	// The services' own connections have been idle too, and the watch is older than every time-out.
	s.AddUser("alice", "root_access")
	s.AddUser("bob", "root_access")
	s.Protect("volume delete", "")
	s.EnableApproval(1, "alice", "bob")
	root.Check("volume delete", "vserver", "vs0", "volume", "vol1")
	if _, err := watch.Recv(); err != nil {
		t.Errorf("the watch was dropped: %v", err)
	}
}

// stall connects, makes a TLS handshake if there is a protocol, and sends what is given.
func stall(t *testing.T, s *harness.Suite, address, protocol, sent string) net.Conn {
	t.Helper()
	roots, rootsErr := pki.LoadRoots(s.CAFile)
	conn, err := net.Dial("tcp", address)
	if err := errors.Join(rootsErr, err); err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { _ = conn.Close() })
	err = conn.SetDeadline(time.Now().Add(patience))
	if protocol != "" && err == nil {
		conn = tls.Client(conn, &tls.Config{RootCAs: roots, ServerName: "127.0.0.1", NextProtos: []string{protocol}})
		_, err = io.WriteString(conn, sent)
	}
	if err != nil {
		t.Fatal(err)
	}
	return conn
}

func TestOneConnectionHasOnlySoManyCallsOpen(t *testing.T) {
	t.Parallel()
	const limit = 3
	s := harness.Start(t, func(c *daemon.Config) { c.Connections.Calls = limit })
	open := func(ctx context.Context, conn *grpc.ClientConn) error {
		stream, err := grpc_health_v1.NewHealthClient(conn).Watch(ctx, &grpc_health_v1.HealthCheckRequest{})
		if err == nil {
			_, err = stream.Recv()
		}
		return err
	}
	ctx, endCalls := context.WithCancel(t.Context())
	defer endCalls()
	gateway := s.DialAs(api.Gateway)
	for range limit {
		if err := errors.Join(open(ctx, s.Conn), open(ctx, gateway)); err != nil {
			t.Fatal(err)
		}
	}
	if err := open(ctx, s.Conn); status.Code(err) != codes.ResourceExhausted || !strings.Contains(err.Error(), "3 calls") {
		t.Errorf("one call too many: %v", err)
	}
	if err := errors.Join(open(ctx, s.Dial()), open(ctx, gateway)); err != nil {
		t.Errorf("another caller, or a service: %v", err)
	}
	endCalls()
	for deadline := time.Now().Add(patience); open(t.Context(), s.Conn) != nil; time.Sleep(10 * time.Millisecond) {
		if time.Now().After(deadline) {
			t.Fatal("calls that have ended still count")
		}
	}
}
