package ontap

import (
	"context"
	"fmt"

	"github.com/google/uuid"

	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/version"
)

// The release of ONTAP whose API this is.
const generation, major, minor = 9, 15, 1

// clusterAccount is the account ID of the cluster.
const clusterAccount = "0"

// showCluster answers whole, whatever the fields: clients ask for many that only an array has.
func showCluster(ctx context.Context, c *call) (object, error) {
	me, err := c.whoAmI(ctx)
	if err != nil {
		return nil, err
	}
	return object{
		"name": me.GetTenant(), "uuid": uuidOf(me.GetTenant()), "_links": links(clusterPath),
		"version": object{
			"full":       fmt.Sprintf("Countersign %s, with the API of ONTAP %d.%d.%d", version.String(), generation, major, minor),
			"generation": generation, "major": major, "minor": minor,
		},
	}, nil
}

func showDate(ctx context.Context, c *call) (object, error) {
	if _, err := c.whoAmI(ctx); err != nil {
		return nil, err
	}
	return object{"records": []object{{"date": formatTime(c.config.Now())}}, "num_records": 1, "_links": links(datePath)}, nil
}

// uuidOf stands in for the UUID that neither the cluster nor a tenant has. Their names are permanent.
func uuidOf(owner string) string {
	return uuid.NewSHA1(uuid.NameSpaceURL, []byte("https://countersign.io/owners/"+text.Fold(owner))).String()
}

// checkPathOwner refuses a path that names another owner than the cluster.
// A tenant's user cannot tell what that is, and is left for the service to refuse.
func (c *call) checkPathOwner(ctx context.Context) error {
	owner := c.request.PathValue("owner")
	if owner == "" {
		return nil
	}
	me, err := c.whoAmI(ctx)
	if err == nil && me.GetAccountId() == clusterAccount && text.Fold(owner) != uuidOf(me.GetTenant()) {
		return reason.NotFound.Errorf("there is no owner %s; %s gives the cluster's UUID", text.Excerpt(owner), clusterPath)
	}
	return err
}

// checkBodyOwner refuses an owner that is not the caller's own, since nothing can be made for another.
func (c *call) checkBodyOwner(ctx context.Context, value any) error {
	me, err := c.whoAmI(ctx)
	if err != nil {
		return err
	}
	own := map[string]string{"name": text.Fold(me.GetTenant()), "uuid": uuidOf(me.GetTenant())}
	owner, valid := value.(object)
	for name, given := range owner {
		word, _ := given.(string)
		valid = valid && (name == "_links" || word != "" && text.Fold(word) == own[name])
	}
	if !valid {
		return reason.Invalid("owner", "it can only be %s, by name or uuid; narrow a rule to a tenant with -vserver in its query", me.GetTenant())
	}
	return nil
}
