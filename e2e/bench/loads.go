package main

import (
	"context"
	"errors"
	"fmt"
	"math/rand/v2"
	"net"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"sync"

	"google.golang.org/grpc"
	"google.golang.org/grpc/credentials"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/etcd"
)

const (
	callers = 64
	// eventBytes is about the size of a scored check's audit event.
	eventBytes = 350
)

// The loads that the ratios compare.
const (
	usualLoad  = "countersign"
	floorLoad  = "floor"
	opaLoad    = "opa"
	largeLoad  = "countersign, 10x"
	scoredLoad = "countersign, scored"
	etcdLoad   = "etcd writes"
	floodLoad  = "countersign, flooded"
	alone      = ", 1 caller"
)

// A load is some callers who each make one call after another.
type load struct {
	name    string
	callers int
	servers []*process
	call    func(context.Context, *rand.Rand) error
	// beside runs for as long as the load does, and is not measured.
	beside func(context.Context)
}

// permits returns a call that fails unless it is permitted.
func permits(check checker, next func(*rand.Rand) *gatekeeperv1.CheckRequest) func(context.Context, *rand.Rand) error {
	return func(ctx context.Context, random *rand.Rand) error {
		outcome, err := check(ctx, next(random))
		if err == nil && outcome != decisionv1.Outcome_OUTCOME_PERMIT.String() {
			return fmt.Errorf("the outcome is %q", outcome)
		}
		return err
	}
}

// setUp starts every server, and returns the loads in the order in which a round runs them.
func (l *lab) setUp(ctx context.Context) ([]load, error) {
	only, err := regexp.Compile(l.only)
	if err != nil {
		return nil, err
	}
	s, err := l.newSite(ctx, 1)
	if err != nil {
		return nil, err
	}
	separate, gatekeeper, err := l.startSeparate(ctx, s)
	if err == nil {
		err = l.startAll(ctx, s)
	}
	if err != nil {
		return nil, err
	}
	check := s.overGRPC(s.grpcAddr)
	opa, askOPA, err := l.startOPA(ctx, s)
	if err != nil {
		return nil, err
	}
	floorAddr := freeAddr()
	empty, err := l.serve(ctx, os.Args[0], "floor", s.dir, floorAddr)
	writes, etcdErr := l.etcdWrites(ctx, s)
	if err := errors.Join(err, etcdErr, agree(ctx, s.world, check, askOPA)); err != nil {
		return nil, err
	}
	loads := []load{{name: usualLoad, callers: callers, servers: s.servers, call: permits(check, s.permitted)}}
	if only.MatchString(largeLoad) {
		large, err := l.newSite(ctx, 10)
		if err == nil {
			err = l.startAll(ctx, large)
		}
		if err != nil {
			return nil, err
		}
		loads = append(loads, load{name: largeLoad, callers: callers, servers: large.servers, call: permits(large.overGRPC(large.grpcAddr), large.permitted)})
	}
	loads = append(loads,
		load{name: floorLoad, callers: callers, servers: []*process{empty}, call: permits(s.overGRPC(floorAddr), s.permitted)},
		load{name: opaLoad, callers: callers, servers: []*process{opa}, call: permits(askOPA, s.permitted)},
		load{name: "countersign, JSON", callers: callers, servers: s.servers, call: permits(s.overJSON(), s.permitted)},
	)
	for _, many := range slices.Clone(loads) {
		loads = append(loads, load{name: many.name + alone, callers: 1, servers: many.servers, call: many.call})
	}
	loads = append(loads,
		load{name: "separate, to the gatekeeper", callers: callers, servers: separate.servers, call: permits(s.overGRPC(gatekeeper), s.permitted)},
		load{name: "separate, by the gateway", callers: callers, servers: separate.servers, call: permits(s.overGRPC(separate.grpcAddr), s.permitted)},
		load{name: floodLoad, callers: callers, servers: s.servers, call: permits(check, s.permitted), beside: s.flood()},
		load{name: scoredLoad, callers: callers, servers: s.servers, call: permits(check, s.scored)},
		writes,
	)
	return slices.DeleteFunc(loads, func(x load) bool { return !only.MatchString(x.name) }), nil
}

func (l *lab) etcdWrites(ctx context.Context, s *site) (load, error) {
	addr, value := freeAddr(), strings.Repeat("x", eventBytes)
	member, err := l.serve(ctx, os.Args[0], "etcd", s.dir, filepath.Join(l.dir, "etcd"), addr)
	if err != nil {
		return load{}, err
	}
	client, err := etcd.Dial([]string{"https://" + addr}, etcd.TLSFiles{CA: filepath.Join(s.dir, "ca.pem")})
	return load{name: etcdLoad, callers: callers, servers: []*process{member}, call: func(ctx context.Context, random *rand.Rand) error {
		_, err := client.Put(ctx, fmt.Sprintf("events/%016x", random.Uint64()), value)
		return err
	}}, err
}

// flood returns 64 more callers, who guess passwords without a pause: half from one address, and the others each from their own.
func (s *site) flood() func(context.Context) {
	var guessers []identityv1.SessionServiceClient
	for i := range callers {
		dialer := &net.Dialer{LocalAddr: &net.TCPAddr{IP: net.IPv4(127, 0, 1, byte(max(i, callers/2)))}}
		conn, _ := grpc.NewClient(s.grpcAddr, grpc.WithTransportCredentials(credentials.NewTLS(s.tls)), // dial has taken this address.
			grpc.WithContextDialer(func(ctx context.Context, addr string) (net.Conn, error) { return dialer.DialContext(ctx, "tcp", addr) }))
		guessers = append(guessers, identityv1.NewSessionServiceClient(conn))
	}
	return func(ctx context.Context) {
		var guessing sync.WaitGroup
		for _, guesser := range guessers {
			guessing.Go(func() {
				for ctx.Err() == nil {
					_, _ = guesser.CreateSession(ctx, &identityv1.CreateSessionRequest{Username: fmt.Sprint("user", rand.IntN(len(s.users))), Password: "a guess"})
				}
			})
		}
		guessing.Wait()
	}
}
