package ontap

import (
	"context"
	"maps"

	"google.golang.org/protobuf/proto"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// A change is an RPC that lacks only the key of its record.
type change struct {
	rpc        string
	parameters map[string]string
}

// A planner reads the change that a request asks for.
type planner func(context.Context, *call) (change, error)

// create makes a record, and says where it is.
func (r resource) create(ctx context.Context, c *call) (object, error) {
	if err := c.options.refuseFilters(); err != nil {
		return nil, err
	}
	show, err := r.view(c.options)
	if err != nil {
		return nil, err
	}
	parameters, err := r.parameters(ctx, c)
	if err != nil {
		return nil, err
	}
	created, err := c.invoke(ctx, r.createRPC, parameters)
	if err != nil {
		return nil, err
	}
	rec, answer := r.fields.read(created), withWarnings(object{}, api.Warnings(created))
	c.header.Set("Location", r.href(rec))
	if wanted := c.options.returnRecords; wanted != nil && *wanted {
		answer["records"], answer["num_records"] = []object{show(rec)}, 1
	}
	return answer, nil
}

func (r resource) update(ctx context.Context, c *call) (change, error) {
	if r.voteRPCs != nil {
		return r.vote(c)
	}
	parameters, err := r.parameters(ctx, c)
	return change{r.updateRPC, parameters}, err
}

func (r resource) vote(c *call) (change, error) {
	body, err := c.body()
	if err != nil {
		return change{}, err
	}
	state, _ := body["state"].(string)
	comment, err := parameter("comment", r.fields["comment"], body["comment"])
	delete(body, "state")
	delete(body, "comment")
	if r.voteRPCs[state] == "" || len(body) > 0 {
		return change{}, reason.Invalid("state", "a vote sets it to approved or vetoed, and may add only a comment")
	}
	return change{r.voteRPCs[state], map[string]string{"comment": comment}}, err
}

// remove refuses a body, in which ONTAP would take a list that narrows what is deleted.
func (r resource) remove(_ context.Context, c *call) (change, error) {
	body, err := c.body()
	if len(body) > 0 {
		err = reason.InvalidArgument.Errorf("a deletion takes no body; choose by the path or by filters")
	}
	return change{rpc: r.deleteRPC}, err
}

func (r resource) apply(ctx context.Context, c *call, ch change, key string) (proto.Message, error) {
	if given, named := ch.parameters[r.key]; named && text.Words(given) != text.Words(key) {
		return nil, reason.Invalid(r.key, "it cannot be changed; create another record, and delete this one")
	}
	parameters := map[string]string{}
	maps.Copy(parameters, ch.parameters)
	parameters[r.key] = key
	return c.invoke(ctx, ch.rpc, parameters)
}

// one returns the handler that changes the record in the path.
func (r resource) one(plan planner) handler {
	return func(ctx context.Context, c *call) (object, error) {
		key, err := c.pathKey(ctx)
		if err != nil {
			return nil, err
		}
		ch, err := plan(ctx, c)
		if err != nil {
			return nil, err
		}
		changed, err := r.apply(ctx, c, ch, key)
		if err != nil {
			return nil, err
		}
		return withWarnings(object{}, api.Warnings(changed)), nil
	}
}

func withWarnings(answer object, warnings []string) object {
	if len(warnings) > 0 {
		answer["warnings"] = warnings
	}
	return answer
}
