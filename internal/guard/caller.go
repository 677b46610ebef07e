package guard

import (
	"context"
	"net"
	"net/url"
	"strings"
	"unicode/utf8"

	"google.golang.org/grpc/metadata"
	"google.golang.org/grpc/peer"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/pki"
	"github.com/countersign-io/countersign/internal/reason"
)

const maxComment = 1024

// Token returns the caller's bearer credential, or "" unless there is exactly one.
func Token(ctx context.Context) string {
	scheme, token, _ := strings.Cut(header(ctx, "authorization"), " ")
	if !strings.EqualFold(scheme, "Bearer") || !utf8.ValidString(token) {
		return ""
	}
	return strings.TrimSpace(token)
}

// Address returns the caller's IP address. Only the gateway can speak for another.
func Address(ctx context.Context) string {
	if pki.PeerService(ctx) == api.Gateway {
		return header(ctx, api.AddressHeader)
	}
	p, ok := peer.FromContext(ctx)
	if !ok {
		return ""
	}
	if tcp, ok := p.Addr.(*net.TCPAddr); ok {
		return tcp.IP.String()
	}
	return p.Addr.String()
}

// comment returns the caller's note for the approvers.
func comment(ctx context.Context) (string, error) {
	note := header(ctx, api.CommentHeader)
	if decoded, err := url.PathUnescape(note); err == nil {
		note = decoded // Otherwise it was not encoded, as in "100% sure".
	}
	if !utf8.ValidString(note) || utf8.RuneCountInString(note) > maxComment {
		return "", reason.Invalid("comment", "must be UTF-8 text of at most %d characters", maxComment)
	}
	return note, nil
}

func header(ctx context.Context, name string) string {
	if values := metadata.ValueFromIncomingContext(ctx, name); len(values) == 1 {
		return values[0]
	}
	return ""
}

// Node returns the gateway that passed the call on, if one did.
func Node(ctx context.Context) (api.Node, bool) {
	if pki.PeerService(ctx) != api.Gateway {
		return api.Node{}, false
	}
	return api.Node{
		Name: header(ctx, api.NodeNameHeader), PublicURL: header(ctx, api.NodeURLHeader), InstanceID: header(ctx, api.NodeInstanceHeader),
	}, true
}
