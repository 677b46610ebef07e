package cli

import (
	"context"
	"fmt"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/text"
)

func loginCommand() *command {
	c := &command{name: "login", summary: say("Signs in, and keeps the session for later commands."), run: login}
	for _, p := range api.Fields((&identityv1.CreateSessionRequest{}).ProtoReflect().Descriptor()) {
		if len(p.Path) == 1 { // The command makes the key's proof itself.
			f := paramFlag(p)
			f.required = false // Single sign-on takes no name.
			c.add(f)
		}
	}
	c.add(flag{name: ssoFlag, kind: toggle, help: say("Sign on in a browser. Under single sign-on, leaving out -username does the same.")})
	c.add(keyFlags()...)
	c.add(serverFlags()...)
	return c
}

func login(ctx context.Context, in *invocation) error {
	if err := in.connect(); err != nil {
		return err
	}
	response, err := in.signIn(ctx)
	if err != nil {
		return err
	}
	err = in.keepToken(response.GetToken())
	if in.on(jsonFlag) {
		// A script that takes the token from the output may have no home directory.
		if err != nil {
			fmt.Fprintln(in.Stderr, "Warning: the session was not kept:", err)
		}
		return in.printJSON(response)
	}
	if err != nil {
		return fmt.Errorf("cannot keep the session: %w; use -json and put its token in %s", err, tokenVariable)
	}
	if in.environmentToken() != "" {
		fmt.Fprintf(in.Stderr, "Warning: commands use %s rather than this session until you unset it.\n", tokenVariable)
	}
	session := response.GetSession()
	fmt.Fprintf(in.Stdout, "Signed in as %s until %s.\n", text.Escape(session.GetUsername()), session.GetExpireTime().AsTime().Local().Format(timeLayout))
	return nil
}

// signIn uses a browser only if no name is given, so that a script with a password fails rather than waits.
func (in *invocation) signIn(ctx context.Context) (*identityv1.CreateSessionResponse, error) {
	switch named := in.values["username"] != ""; {
	case named && in.on(ssoFlag):
		return nil, usagef("the identity provider asks who you are; give -sso without -username")
	case !named:
		return in.signOn(ctx)
	}
	request, err := in.signInRequest(ctx)
	if err != nil {
		return nil, err
	}
	response := &identityv1.CreateSessionResponse{}
	return response, in.send(ctx, identityv1.SessionService_CreateSession_FullMethodName, request, response)
}

// signInRequest gathers the credentials. The key comes last, because its nonce is short-lived.
func (in *invocation) signInRequest(ctx context.Context) (request *identityv1.CreateSessionRequest, err error) {
	request = &identityv1.CreateSessionRequest{Username: in.values["username"]}
	if tenant := in.values["vserver"]; !isUnset(tenant) {
		request.Tenant = tenant
	}
	byKey := in.values[identityFileFlag] != "" || in.on(agentFlag)
	if !byKey || in.on(withPasswordFlag) || in.on("password") {
		request.Password, err = in.askSecret(ctx, question{name: "password"})
	}
	if byKey && err == nil {
		request.KeyProof, err = in.proveKey(ctx, request)
	}
	return request, err
}
