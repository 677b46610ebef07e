// Package provider asks HTTP services for their part of a trust score.
//
// A provider is outside Countersign's control, so every answer is bounded in
// time and size, and anything but a number in range is a failure. The cause of
// a failure is shown to users: it never repeats the request or the answer,
// either of which may hold the key.
package provider

import (
	"context"
	"crypto/sha256"
	"crypto/tls"
	"errors"
	"fmt"
	"io"
	"math/big"
	"net"
	"net/http"
	"sync"
	"time"

	"github.com/hashicorp/golang-lru/v2/simplelru"
	"google.golang.org/protobuf/proto"

	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/outbound"
)

const (
	timeLimit = 2 * time.Second
	sizeLimit = 1 << 20
	cacheTime = 30 * time.Second
	cacheSize = 10_000
)

// A Question asks one component's provider about one user.
type Question struct {
	// Component has passed Validate.
	Component         *trustv1.Component
	Key               string
	Username, Address string
	// Partition keeps questions that are otherwise alike from sharing an answer.
	Partition string
}

// An Answer is what a provider's value is worth. It is shared, and must not be changed.
type Answer struct {
	// Fraction is from 0 to 1.
	Fraction *big.Rat
	// Value is the provider's number.
	Value string
}

// A Client asks providers. It is safe for concurrent use.
type Client struct {
	outbound outbound.Policy
	now      func() time.Time

	mu    sync.Mutex
	cache *simplelru.LRU[[sha256.Size]byte, *inquiry]
}

// An inquiry is one request. Its answer and err may be read once done is closed.
type inquiry struct {
	start  time.Time
	done   chan struct{}
	answer Answer
	err    error
}

// New returns a client that connects only where the policy allows.
func New(policy outbound.Policy, now func() time.Time) *Client {
	cache, _ := simplelru.NewLRU[[sha256.Size]byte, *inquiry](cacheSize, nil) // Only a size below 1 fails.
	return &Client{outbound: policy, now: now, cache: cache}
}

// Ask returns the provider's answer, or why there is none, within the time
// limit. Callers share a request that is under way, and for 30 seconds its
// outcome, a failure too. One who gives up does not end it for the others.
func (c *Client) Ask(ctx context.Context, q Question) (Answer, error) {
	definition, err := proto.MarshalOptions{Deterministic: true}.Marshal(q.Component)
	if err != nil {
		return Answer{}, errors.New("the component is malformed")
	}
	in, isNew := c.join(sha256.Sum256(fmt.Appendf(definition, "%q%q%q%q", q.Key, q.Username, q.Address, q.Partition)))
	if isNew {
		go func() {
			defer close(in.done)
			in.answer, in.err = c.fetch(context.WithoutCancel(ctx), q)
		}()
	}
	select {
	case <-in.done:
		return in.answer, in.err
	case <-ctx.Done():
		return Answer{}, ctx.Err()
	}
}

func (c *Client) join(key [sha256.Size]byte) (in *inquiry, isNew bool) {
	c.mu.Lock()
	defer c.mu.Unlock()
	now := c.now()
	if in, cached := c.cache.Get(key); cached && now.Sub(in.start) < cacheTime {
		return in, false
	}
	in = &inquiry{start: now, done: make(chan struct{})}
	c.cache.Add(key, in)
	return in, true
}

func (c *Client) fetch(ctx context.Context, q Question) (Answer, error) {
	client, err := c.outbound.Client(timeLimit, q.Component.GetProviderCa())
	if err != nil {
		return Answer{}, errors.New("its CA file holds no certificate")
	}
	request, err := newRequest(ctx, q)
	if err != nil {
		return Answer{}, err
	}
	response, err := client.Do(request)
	if err != nil {
		return Answer{}, cause(err)
	}
	defer response.Body.Close()
	switch status := response.StatusCode; status / 100 {
	case 2:
	case 3:
		return Answer{}, fmt.Errorf("it redirects (HTTP status %d), which is not followed", status)
	default:
		return Answer{}, fmt.Errorf("it answered with HTTP status %d", status)
	}
	body, err := io.ReadAll(io.LimitReader(response.Body, sizeLimit+1))
	switch {
	case err != nil:
		return Answer{}, cause(err)
	case len(body) > sizeLimit:
		return Answer{}, errors.New("its answer is larger than 1 MiB")
	}
	return readAnswer(q.Component, body)
}

// cause describes a failed exchange. The error itself quotes the URI, and may quote the peer.
func cause(err error) error {
	if failure, ok := errors.AsType[net.Error](err); ok && failure.Timeout() {
		return fmt.Errorf("it did not answer within %s", timeLimit)
	}
	if _, ok := errors.AsType[*tls.CertificateVerificationError](err); ok {
		return errors.New("its certificate is not trusted; check -provider-ca-file and the host's name")
	}
	if failure, ok := errors.AsType[*net.OpError](err); ok && failure.Op == "dial" {
		return fmt.Errorf("it cannot be reached: %w", failure.Err)
	}
	if errors.Is(err, http.ErrSchemeMismatch) {
		return errors.New("it does not speak HTTPS")
	}
	return errors.New("the connection broke, or the answer is not HTTP")
}
