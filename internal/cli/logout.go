package cli

import (
	"context"
	"fmt"

	"google.golang.org/protobuf/types/known/emptypb"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/reason"
)

func logoutCommand() *command {
	return &command{name: "logout", summary: say("Ends the session, and forgets its token."), flags: serverFlags(), run: logout}
}

// logout keeps the token if the server cannot be reached, so that the session can still be ended later.
func logout(ctx context.Context, in *invocation) error {
	response := &emptypb.Empty{}
	err := in.seeThrough(ctx, func() error {
		return in.invoke(ctx, identityv1.SessionService_SignOut_FullMethodName, &identityv1.SignOutRequest{}, response)
	})
	if err != nil && !reason.Unauthenticated.Is(err) {
		return err
	}
	if in.environmentToken() == "" {
		if err := in.forgetToken(); err != nil {
			return err
		}
	}
	if in.on(jsonFlag) {
		return in.printJSON(response)
	}
	fmt.Fprintln(in.Stdout, "Signed out.")
	return nil
}
