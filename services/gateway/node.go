package gateway

import (
	"context"
	"maps"
	"time"

	"google.golang.org/grpc"
	"google.golang.org/grpc/metadata"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
)

const (
	announceEvery = time.Hour
	announceRetry = 2 * time.Second
)

// atNode returns the backends, with the connection to identity naming the node in every call.
func atNode(backends map[string]grpc.ClientConnInterface, node api.Node) map[string]grpc.ClientConnInterface {
	backends = maps.Clone(backends)
	if conn := backends[api.Identity]; conn != nil {
		backends[api.Identity] = nodeConn{conn, node}
	}
	return backends
}

type nodeConn struct {
	conn grpc.ClientConnInterface
	node api.Node
}

func (c nodeConn) Invoke(ctx context.Context, method string, request, response any, options ...grpc.CallOption) error {
	return c.conn.Invoke(c.named(ctx), method, request, response, options...)
}

func (c nodeConn) NewStream(ctx context.Context, desc *grpc.StreamDesc, method string, options ...grpc.CallOption) (grpc.ClientStream, error) {
	return c.conn.NewStream(c.named(ctx), desc, method, options...)
}

func (c nodeConn) named(ctx context.Context) context.Context {
	return metadata.AppendToOutgoingContext(ctx,
		api.NodeNameHeader, c.node.Name, api.NodeURLHeader, c.node.PublicURL, api.NodeInstanceHeader, c.node.InstanceID)
}

// Announce tells identity that this node runs, and waits a while for identity to be there.
func (g *Gateway) Announce(ctx context.Context) error {
	ctx, cancel := context.WithTimeout(ctx, callTimeout)
	defer cancel()
	_, err := identityv1.NewBrowserSignOnServiceClient(g.backends[api.Identity]).
		AnnounceGateway(ctx, &identityv1.AnnounceGatewayRequest{}, grpc.WaitForReady(true))
	return err
}

// KeepAnnouncing repeats Announce until ctx ends: at once unless it has just succeeded, and then hourly.
func (g *Gateway) KeepAnnouncing(ctx context.Context, announced bool) {
	var wait time.Duration
	if announced {
		wait = announceEvery
	}
	for {
		select {
		case <-ctx.Done():
			return
		case <-time.After(wait):
		}
		wait = announceEvery
		if err := g.Announce(ctx); err != nil && ctx.Err() == nil {
			g.log.Warn("identity has not been told of this node", "error", err)
			wait = announceRetry
		}
	}
}
