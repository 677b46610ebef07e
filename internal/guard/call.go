package guard

import (
	"context"
	"errors"

	decisionv1 "github.com/countersign-io/countersign/gen/countersign/decision/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/store"
)

var (
	errStale     = errors.New("the configuration has changed since the call was judged")
	errRehearsed = errors.New("the rehearsal reached its commit")
)

// A Call is what the handler of an operation knows about the call that it serves.
type Call struct {
	*decisionv1.Call
	// View is the state to read. For a change, its configuration is the one that the call was judged on.
	View policy.View
	// User is the caller.
	User *identityv1.UserRecord
	// Event is what Commit audits. A handler may add to it.
	Event *decisionv1.Event

	judged              int64
	readOnly, rehearsal bool
	effect, committed   bool
}

type callKey struct{}

// From returns the call that ctx belongs to. Only the handler of an operation has one.
func From(ctx context.Context) *Call {
	call, _ := ctx.Value(callKey{}).(*Call)
	return call
}

// TenantID returns the account ID of the caller's tenant.
func (c *Call) TenantID() string { return c.User.GetTenantId() }

// Rehearsal reports whether the call is yet to be approved. A handler that must
// act before it commits, such as by testing a connection, skips that then.
func (c *Call) Rehearsal() bool { return c.rehearsal }

// Commit makes an operation's one change, together with its audit event. change
// is as for store.Update; what it writes is stored only if the configuration is
// still the one that the call was judged on, and every quorum stays in reach.
// The handler must return Commit's error as it is, and do nothing more.
func Commit(ctx context.Context, s *store.Store, change func(tx *store.Tx, v policy.View) error) error {
	call := From(ctx)
	if call.readOnly {
		return errors.New("an operation that is declared read-only tried to commit") // It has not been through approval.
	}
	err := s.Update(ctx, func(tx *store.Tx) error {
		v := policy.Of(tx)
		if v.ConfigRevision() != call.judged {
			return errStale
		}
		if err := change(tx, v); err != nil {
			return err
		}
		if tx.ChangesConfig() {
			if err := policy.KeepsQuorums(v, policy.After(tx)); err != nil {
				return err
			}
		}
		if call.rehearsal {
			return errRehearsed
		}
		tx.Audit(call.Event)
		return nil
	})
	call.committed, call.effect = err == nil, call.effect || store.MayHaveCommitted(err)
	return err
}
