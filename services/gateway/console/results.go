package console

import (
	"cmp"
	"fmt"
	"image/color"
	"net/http"
	"strings"

	"github.com/boombuler/barcode/qr"
	"google.golang.org/protobuf/proto"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
)

// A result is the page after a change that has more to say than "done".
type result struct {
	Back     string
	Warnings []string
	Facts    []cell
	// Secrets are shown this once.
	Secrets []cell
	Links   []link
}

// showResult answers a visit whose call has succeeded.
func (v *visit) showResult(m api.Method, response proto.Message) error {
	done, page := cmp.Or(v.actions[m.Path].done, "Done."), result{Back: v.back(), Warnings: api.Warnings(response)}
	switch r := response.(type) {
	case *approvalv1.Request:
		v.redirect(requestPath(r.GetIndex()), done)
		return nil
	case *identityv1.RememberBrowserResponse:
		v.setCookie(rememberedCookie+v.account, r.GetToken(), longLife)
		v.redirect(page.Back, done)
		return nil
	case *identityv1.CreateTotpResponse:
		return v.showEnrollment(r)
	case *identityv1.TestSamlResponse:
		for _, test := range r.GetTests() {
			page.Links = append(page.Links, link{Label: "Test through " + test.GetNode(), URL: test.GetUrl()})
		}
	default:
		if strings.HasSuffix(string(m.Descriptor.Output().Name()), "Response") {
			page.Facts = factsOf(api.Visible(m.Descriptor.Output()), response)
		}
	}
	for _, p := range api.Fields(m.Descriptor.Output()) {
		if values := p.Values(response); p.Options.GetSecret() && len(values) > 0 {
			page.Secrets = append(page.Secrets, cell{Label: label(p.Name), Text: strings.Join(values, "\n")})
		}
	}
	if len(page.Warnings)+len(page.Facts)+len(page.Secrets)+len(page.Links) == 0 {
		v.redirect(page.Back, done)
	} else {
		v.render(http.StatusOK, "result", strings.TrimSuffix(done, "."), page)
	}
	return nil
}

// An enrollment shows a new TOTP secret, and asks for its first code.
type enrollment struct {
	Secret, Confirm, Back string
	// Path draws the QR code's dark modules in a square of Size.
	Path string
	Size int
}

func (v *visit) showEnrollment(created *identityv1.CreateTotpResponse) error {
	const quietZone = 4
	code, err := qr.Encode(created.GetUri(), qr.M, qr.Auto)
	if err != nil {
		return err
	}
	var path strings.Builder
	for y := range code.Bounds().Dy() {
		for x := range code.Bounds().Dx() {
			if color.GrayModel.Convert(code.At(x, y)) == (color.Gray{}) {
				fmt.Fprintf(&path, "M%d %dh1v1h-1z", x+quietZone, y+quietZone)
			}
		}
	}
	v.render(http.StatusOK, "enrollment", "Add Countersign to your authenticator app", enrollment{
		Secret: created.GetSecret(), Path: path.String(), Size: code.Bounds().Dx() + 2*quietZone, Back: v.back(),
		Confirm: v.formURL(identityv1.SecondFactorService_ConfirmTotp_FullMethodName, v.back(), nil),
	})
	return nil
}
