package client

import (
	"fmt"
	"strings"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
)

// A Call is an operation that someone wants carried out.
type Call struct {
	// Subject is who wants it.
	Subject Subject
	// Operation is its name in the catalog, such as "volume delete".
	Operation string
	// Parameters are its arguments. An approval covers these and no others, so
	// pass every one that changes what the operation does.
	Parameters map[string]string
	// Object is the target's present state, if known. Its "id" binds an approval
	// to that very object, rather than to a later one of the same name.
	Object map[string]string
	// Comment is the subject's note for the approvers.
	Comment string
}

// A Subject is the person that a call is about. The zero value is nobody, and is denied.
type Subject struct {
	token string
	user  *User
	code  string
}

// A User is someone whom the control plane has authenticated itself.
type User struct {
	// Name is the user's name in Countersign.
	Name string
	// Tenant is the name or account ID of the user's tenant; the cluster if empty.
	Tenant string
	// SessionID is the control plane's own ID for the user's session.
	SessionID string
	// Address is where the user is connecting from.
	Address string
	// PublicKey says that the user authenticated with one.
	PublicKey bool
}

// Session is whoever signed in to Countersign and got token.
func Session(token string) Subject { return Subject{token: token} }

// Bearer is the [Session] in the value of an authorization header, or nobody.
func Bearer(authorization string) Subject {
	scheme, token, _ := strings.Cut(authorization, " ")
	if !strings.EqualFold(scheme, "Bearer") {
		return Subject{}
	}
	return Session(strings.TrimSpace(token))
}

// Asserted is a user that the control plane vouches for. The client must have
// been created with "-assert-users true".
func Asserted(user User) Subject { return Subject{user: &user} }

// Format keeps the token and the code out of logs, whatever the verb.
func (s Subject) Format(f fmt.State, _ rune) {
	switch {
	case s.user != nil:
		fmt.Fprintf(f, "asserted user %q", s.user.Name)
	case s.token != "":
		fmt.Fprint(f, "a session")
	default:
		fmt.Fprint(f, "nobody")
	}
}

func (call Call) request() *gatekeeperv1.CheckRequest {
	request := &gatekeeperv1.CheckRequest{
		Operation:    call.Operation,
		Parameters:   call.Parameters,
		Object:       call.Object,
		Comment:      call.Comment,
		SessionToken: call.Subject.token,
	}
	if user := call.Subject.user; user != nil {
		request.AssertedUser = &gatekeeperv1.AssertedUser{
			Username:  user.Name,
			Tenant:    user.Tenant,
			SessionId: user.SessionID,
			Address:   user.Address,
			PublicKey: user.PublicKey,
		}
	}
	return request
}
