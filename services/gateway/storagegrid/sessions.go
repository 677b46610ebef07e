package storagegrid

import (
	"encoding/json"
	"net/http"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

// productVersion is the release of StorageGRID whose API this is. Clients choose their requests by it.
const productVersion = "11.8.0-countersign"

func (c *call) showVersions() error { return c.answer(http.StatusOK, []int{3, 4}, nil) }

// showProductVersion needs a session, as it does on StorageGRID, where clients try their token on it.
func (c *call) showProductVersion() error {
	_, err := c.accountID()
	return c.answer(http.StatusOK, map[string]string{"productVersion": productVersion}, err)
}

// accountID returns that of the caller's tenant, or "0" for the cluster.
func (c *call) accountID() (string, error) {
	caller, err := identityv1.NewSessionServiceClient(c.conn).WhoAmI(c.ctx, &identityv1.WhoAmIRequest{})
	return caller.GetAccountId(), err
}

// An account is an account ID, which scripts write as a string or as a number.
type account string

func (a *account) UnmarshalJSON(raw []byte) error {
	var number json.Number
	switch {
	case json.Unmarshal(raw, (*string)(a)) == nil:
	case json.Unmarshal(raw, &number) == nil:
		*a = account(number)
	default:
		return reason.Invalid("accountId", "give a tenant's account ID of 20 digits, or 0 for the cluster")
	}
	return nil
}

func (c *call) signIn() error {
	var body struct {
		Username  string  `json:"username"`
		Password  string  `json:"password"`
		AccountID account `json:"accountId"`
		// These two are ignored. The dialect neither sets nor reads a cookie, so no other site can forge a request.
		Cookie    bool `json:"cookie"`
		CSRFToken bool `json:"csrfToken"`
	}
	if err := c.read(&body); err != nil {
		return err
	}
	session, err := identityv1.NewSessionServiceClient(c.conn).CreateSession(c.ctx,
		&identityv1.CreateSessionRequest{Username: body.Username, Password: body.Password, Tenant: string(body.AccountID)})
	return c.answer(http.StatusOK, session.GetToken(), err)
}

func (c *call) signOut() error {
	_, err := identityv1.NewSessionServiceClient(c.conn).SignOut(c.ctx, &identityv1.SignOutRequest{})
	return c.done(err)
}

// beginSignOn gives the identity provider's URL. The gateway's /api/saml-response ends the sign-on.
func (c *call) beginSignOn() error {
	var body struct {
		AccountID account `json:"accountId"`
	}
	if err := c.read(&body); err != nil {
		return err
	}
	begun, err := identityv1.NewSignOnServiceClient(c.conn).BeginSignOn(c.ctx, &identityv1.BeginSignOnRequest{Tenant: string(body.AccountID)})
	return c.answer(http.StatusOK, begun.GetUrl(), err)
}
