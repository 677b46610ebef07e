package cli

import (
	"context"
	"crypto/rand"
	"crypto/sha256"
	"errors"
	"fmt"
	"net"
	"net/http"
	"net/netip"
	"os/exec"
	"runtime"
	"strings"
	"time"

	"google.golang.org/grpc/status"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/text"
)

const (
	ssoFlag = "sso"
	// signOnPatience is as long as the server waits for the identity provider.
	signOnPatience = 15 * time.Minute
)

// signOn has the user sign on in a browser, which brings a one-time code to a
// loopback port. The code is worthless without the verifier, which is in no URL.
func (in *invocation) signOn(ctx context.Context) (*identityv1.CreateSessionResponse, error) {
	if err := in.needSSO(ctx); err != nil {
		return nil, err
	}
	listener, err := net.ListenTCP("tcp", &net.TCPAddr{IP: net.IPv4(127, 0, 0, 1)})
	if err != nil {
		return nil, fmt.Errorf("there is no loopback port for the browser to come back to: %w", err)
	}
	defer listener.Close()
	verifier := rand.Text()
	hash, local := sha256.Sum256([]byte(verifier)), netip.MustParseAddrPort(listener.Addr().String())
	request, begun := &identityv1.BeginSignOnRequest{LoopbackPort: int32(local.Port()), VerifierHash: hash[:]}, &identityv1.BeginSignOnResponse{}
	if tenant := in.values["vserver"]; !isUnset(tenant) {
		request.Tenant = tenant
	}
	if err := in.send(ctx, identityv1.SignOnService_BeginSignOn_FullMethodName, request, begun); err != nil {
		return nil, err
	}
	fmt.Fprintf(in.Stderr, "Sign on in a browser on this computer. If none opens, go to:\n%s\n", text.Escape(begun.GetUrl()))
	in.openBrowser(begun.GetUrl())
	return in.awaitCode(ctx, listener, verifier)
}

// needSSO fails if the user has asked for neither way of signing in, and the server has no single sign-on.
func (in *invocation) needSSO(ctx context.Context) error {
	if in.on(ssoFlag) {
		return nil
	}
	options := &identityv1.SignInOptions{}
	err := in.send(ctx, identityv1.SignOnService_GetSignInOptions_FullMethodName, &identityv1.GetSignInOptionsRequest{}, options)
	if err == nil && !options.GetSso() {
		return usagef("-username is required, since single sign-on is not enabled")
	}
	return err
}

// awaitCode serves the loopback port until a code is good. Any page can send a wrong one, so that does not end the wait.
func (in *invocation) awaitCode(ctx context.Context, listener net.Listener, verifier string) (*identityv1.CreateSessionResponse, error) {
	opened := make(chan *identityv1.CreateSessionResponse, 1)
	mux := http.NewServeMux()
	mux.HandleFunc("GET /{$}", func(w http.ResponseWriter, r *http.Request) {
		request, response := &identityv1.RedeemSignOnRequest{Code: r.FormValue("code"), Verifier: verifier}, &identityv1.CreateSessionResponse{}
		if err := in.send(ctx, identityv1.SignOnService_RedeemSignOn_FullMethodName, request, response); err != nil {
			http.Error(w, "The sign-on failed: "+status.Convert(err).Message(), http.StatusForbidden)
			return
		}
		fmt.Fprintln(w, "You are signed in on the command line, and can close this page.")
		select {
		case opened <- response:
		default:
		}
	})
	server := &http.Server{Handler: mux, ReadHeaderTimeout: callTimeout}
	go func() { _ = server.Serve(listener) }() // If it fails, the wait runs out.
	defer func() {
		// Browsers open spare connections, for which Shutdown would wait.
		ctx, cancel := context.WithTimeout(ctx, time.Second)
		defer cancel()
		_ = server.Shutdown(ctx)
	}()
	select {
	case response := <-opened:
		return response, nil
	case <-ctx.Done():
		return nil, ctx.Err()
	case <-time.After(signOnPatience):
		return nil, errors.New("no browser came back from the identity provider; sign in again, with a browser on this computer")
	}
}

// openBrowser starts $BROWSER or the system's browser. The URL has been printed, so a failure is only a warning.
func (in *invocation) openBrowser(address string) {
	if !strings.HasPrefix(address, "https://") && !strings.HasPrefix(address, "http://") {
		return // An opener would run whatever handles the scheme.
	}
	words := strings.Fields(in.Getenv("BROWSER"))
	switch {
	case len(words) > 0:
	case runtime.GOOS == "darwin":
		words = []string{"open"}
	case runtime.GOOS == "windows":
		words = []string{"rundll32", "url.dll,FileProtocolHandler"}
	default:
		words = []string{"xdg-open"}
	}
	opener := exec.Command(words[0], append(words[1:], address)...)
	if err := opener.Start(); err != nil {
		fmt.Fprintln(in.Stderr, "Warning: no browser was opened:", err)
		return
	}
	go func() { _ = opener.Wait() }() // A browser may outlive the command.
}

// printMetadata prints the document alone, so that it can be sent to a file.
func (in *invocation) printMetadata(ctx context.Context, m api.Method) error {
	response, err := in.submit(ctx, m)
	if err != nil {
		return err
	}
	if in.on(jsonFlag) {
		return in.printJSON(response)
	}
	document, _ := response.(*identityv1.SamlMetadata)
	for line := range strings.Lines(document.GetXml()) {
		fmt.Fprintln(in.Stdout, text.Escape(strings.TrimRight(line, "\n")))
	}
	return nil
}
