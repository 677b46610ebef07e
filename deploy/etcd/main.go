// Etcd is the etcd server at the version in go.mod, with the two commands that
// an image without etcdctl needs. Both talk to the member in the same container:
//
//	etcd health    print "leader" or "follower", or fail without a quorum
//	etcd reclaim   drop the history, shrink the file, and accept writes again
package main

import (
	"context"
	"errors"
	"fmt"
	"os"
	"time"

	"go.etcd.io/etcd/api/v3/etcdserverpb"
	"go.etcd.io/etcd/api/v3/v3rpc/rpctypes"
	clientv3 "go.etcd.io/etcd/client/v3"
	"go.etcd.io/etcd/server/v3/etcdmain"

	"github.com/countersign-io/countersign/internal/etcd"
)

const endpoint = "https://127.0.0.1:2379"

func main() {
	var err error
	switch args := os.Args[1:]; {
	case len(args) == 1 && args[0] == "health":
		err = withMember(3*time.Second, health)
	case len(args) == 1 && args[0] == "reclaim":
		err = withMember(10*time.Minute, reclaim)
	default:
		etcdmain.Main(os.Args)
	}
	if err != nil {
		fmt.Fprintf(os.Stderr, "etcd %s: %v\n", os.Args[1], err)
		os.Exit(1)
	}
}

// withMember connects with the member's own certificate.
func withMember(timeout time.Duration, command func(context.Context, *clientv3.Client) error) error {
	client, err := etcd.Dial([]string{endpoint}, etcd.TLSFiles{
		CA: os.Getenv("ETCD_TRUSTED_CA_FILE"), Cert: os.Getenv("ETCD_CERT_FILE"), Key: os.Getenv("ETCD_KEY_FILE"),
	})
	if err != nil {
		return err
	}
	defer client.Close()
	ctx, cancel := context.WithTimeout(context.Background(), timeout)
	defer cancel()
	return command(ctx, client)
}

func health(ctx context.Context, client *clientv3.Client) error {
	if _, err := client.Get(ctx, "health"); err != nil {
		return fmt.Errorf("the member is down or has no quorum: %w", err)
	}
	status, err := client.Status(ctx, endpoint)
	if err != nil {
		return err
	}
	role := "follower"
	if status.Leader == status.Header.MemberId {
		role = "leader"
	}
	_, err = fmt.Println(role)
	return err
}

// reclaim clears only this member's alarm, and only the one for space.
func reclaim(ctx context.Context, client *clientv3.Client) error {
	before, err := client.Status(ctx, endpoint)
	if err != nil {
		return err
	}
	_, err = client.Compact(ctx, before.Header.Revision, clientv3.WithCompactPhysical())
	if err != nil && !errors.Is(err, rpctypes.ErrCompacted) {
		return fmt.Errorf("compact: %w", err)
	}
	if _, err := client.Defragment(ctx, endpoint); err != nil {
		return fmt.Errorf("defragment: %w", err)
	}
	alarm := &clientv3.AlarmMember{MemberID: before.Header.MemberId, Alarm: etcdserverpb.AlarmType_NOSPACE}
	if _, err := client.AlarmDisarm(ctx, alarm); err != nil {
		return fmt.Errorf("clear the alarm: %w", err)
	}
	after, err := client.Status(ctx, endpoint)
	if err != nil {
		return err
	}
	_, err = fmt.Printf("The database went from %d to %d bytes.\n", before.DbSize, after.DbSize)
	return err
}
