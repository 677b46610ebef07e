package cli

import (
	"context"
	"errors"
	"fmt"
	"time"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
)

const syncPoll = 500 * time.Millisecond

// sync starts a synchronization with the directory, and follows it to its end.
func (in *invocation) sync(ctx context.Context, m api.Method) error {
	response, err := in.submit(ctx, m)
	if err != nil {
		return err
	}
	source, _ := response.(*identityv1.IdentitySource)
	if source, err = in.followSync(ctx, source); err != nil {
		return err
	}
	switch {
	case !source.GetEnabled() || source.GetInherited():
		return errors.New("the identity source went out of use before the synchronization ended")
	case source.GetSyncState() != identityv1.SyncState_SYNC_STATE_SUCCEEDED:
		return fmt.Errorf("the synchronization failed: %s", source.GetLastError())
	case in.on(jsonFlag):
		return in.printJSON(source)
	}
	fmt.Fprintf(in.Stdout, "Synchronized %s.\n", syncCounts(source))
	return nil
}

// followSync prints progress until the synchronization is no longer under way.
func (in *invocation) followSync(ctx context.Context, source *identityv1.IdentitySource) (*identityv1.IdentitySource, error) {
	request := &identityv1.GetIdentitySourceRequest{Tenant: source.GetTenant()}
	steps := map[identityv1.SyncState]string{
		identityv1.SyncState_SYNC_STATE_QUEUED:  "Waiting to start",
		identityv1.SyncState_SYNC_STATE_READING: "Reading",
		identityv1.SyncState_SYNC_STATE_WRITING: "Writing",
	}
	for shown := ""; steps[source.GetSyncState()] != ""; {
		if line := steps[source.GetSyncState()] + ": " + syncCounts(source); line != shown {
			fmt.Fprintln(in.Stderr, line)
			shown = line
		}
		select {
		case <-time.After(syncPoll):
		case <-ctx.Done():
			return nil, ctx.Err()
		}
		source = &identityv1.IdentitySource{}
		if err := in.invoke(ctx, identityv1.IdentitySourceService_GetIdentitySource_FullMethodName, request, source); err != nil {
			return nil, err
		}
	}
	return source, nil
}

func syncCounts(source *identityv1.IdentitySource) string {
	return fmt.Sprintf("%d users and %d groups, with %d changes", source.GetSyncUsers(), source.GetSyncGroups(), source.GetSyncChanges())
}
