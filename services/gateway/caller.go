package gateway

import (
	"context"
	"net"
	"strings"

	"google.golang.org/grpc/metadata"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
)

// onBehalfOf returns a context for calls made for the caller at remote.
// Services believe what the gateway tells them, so of the caller's headers only
// the credential and the comment go on, and the address is the connection's.
func onBehalfOf(ctx context.Context, remote string, header func(name string) []string) (context.Context, error) {
	if host, _, err := net.SplitHostPort(remote); err == nil {
		remote = host
	}
	outgoing := metadata.Pairs(api.AddressHeader, remote)
	for _, name := range []string{"authorization", api.CommentHeader} {
		for _, value := range header(name) {
			if strings.ContainsFunc(value, func(r rune) bool { return r < ' ' || r > '~' }) {
				return nil, reason.Invalid(name, "a header takes only printable ASCII; percent-encode a comment")
			}
			outgoing.Append(name, value)
		}
	}
	return metadata.NewOutgoingContext(ctx, outgoing), nil
}
