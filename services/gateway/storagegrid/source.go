package storagegrid

import (
	"cmp"
	"net/http"
	"slices"
	"strconv"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

func (c *call) sources() identityv1.IdentitySourceServiceClient {
	return identityv1.NewIdentitySourceServiceClient(c.conn)
}

func (c *call) findSource() (source, error) {
	found, err := c.sources().GetIdentitySource(c.ctx, &identityv1.GetIdentitySourceRequest{})
	return sourceOf(found), err
}

func (c *call) showSource() error {
	found, err := c.findSource()
	return c.answer(http.StatusOK, found, err)
}

// readSourceChange returns the update that takes present to what the body asks for. Its mask may be empty.
func (c *call) readSourceChange(present source) (*identityv1.UpdateIdentitySourceRequest, error) {
	body := present
	body.Disable, body.Port = nil, 0
	if err := c.read(&body); err != nil {
		return nil, err
	}
	if err := body.check(); err != nil {
		return nil, err
	}
	// An unset port follows the TLS mode, so one that is given has to be stored when that changes.
	pinsPort := body.Port != 0 && body.EnableLDAPS != present.EnableLDAPS
	isFirst := present.Hostname == "" && body.Hostname != ""
	body.Disable, body.Port = cmp.Or(body.Disable, new(*present.Disable && !isFirst)), cmp.Or(body.Port, present.Port)
	wanted := body.settings()
	mask := changes(present.settings(), wanted)
	if pinsPort && !slices.Contains(mask.GetPaths(), "port") {
		mask.Paths = append(mask.Paths, "port")
	}
	return &identityv1.UpdateIdentitySourceRequest{IdentitySource: wanted, UpdateMask: mask}, nil
}

func (c *call) updateSource() error {
	onlyTest, err := strconv.ParseBool(c.query.Get("test"))
	if err != nil && c.query.Has("test") {
		return reason.Invalid("test", "give true or false")
	}
	present, err := c.findSource()
	if err != nil {
		return err
	}
	change, err := c.readSourceChange(present)
	if err != nil {
		return err
	}
	unchanged := len(change.GetUpdateMask().GetPaths()) == 0
	switch {
	case onlyTest:
		test := &identityv1.TestIdentitySourceRequest{}
		if !unchanged { // An empty mask would stand for every field that is set.
			test.IdentitySource, test.UpdateMask = change.GetIdentitySource(), change.GetUpdateMask()
		}
		_, err := c.sources().TestIdentitySource(c.ctx, test)
		return c.answer(http.StatusOK, sourceOf(change.GetIdentitySource()), err)
	case unchanged:
		return c.answer(http.StatusOK, present, nil)
	}
	updated, err := c.sources().UpdateIdentitySource(c.ctx, change)
	return c.answer(http.StatusOK, sourceOf(updated), err)
}

func (c *call) syncSource() error {
	_, err := c.sources().SyncIdentitySource(c.ctx, &identityv1.SyncIdentitySourceRequest{})
	return c.done(err)
}
