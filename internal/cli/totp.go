package cli

import (
	"context"
	"fmt"
	"image"
	"image/color"
	"io"
	"os"
	"strings"

	"github.com/boombuler/barcode/qr"
	"golang.org/x/term"

	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
)

// quietZone is the margin, in modules, that a QR code needs.
const quietZone = 4

// createTOTP shows a new secret and, on a terminal, goes on to confirm it.
func (in *invocation) createTOTP(ctx context.Context, m api.Method) error {
	response, err := in.submit(ctx, m)
	if err != nil {
		return err
	}
	if in.on(jsonFlag) {
		return in.printJSON(response)
	}
	created, _ := response.(*identityv1.CreateTotpResponse)
	if err := printQR(in.Stdout, created.GetUri()); err != nil {
		return err
	}
	fmt.Fprintf(in.Stdout, "Secret: %s\nURI: %s\n", text.Escape(created.GetSecret()), text.Escape(created.GetUri()))
	fmt.Fprintln(in.Stderr, "Add it to an authenticator app now: it is not shown again.")
	if !isTerminal(in.Stdin) {
		fmt.Fprintln(in.Stderr, "Then run `countersign security login totp confirm` with the app's code.")
		return nil
	}
	confirm, err := api.Declared(m.Descriptor.ParentFile().Services().Get(0).Methods().ByName("ConfirmTotp"))
	if err != nil {
		return err
	}
	for {
		if err := in.change(ctx, confirm); !reason.WrongCode.Is(err) {
			return err
		}
		fmt.Fprintln(in.Stderr, "That is not the new secret's code; check the device's clock, and try again.")
	}
}

// printQR draws two rows of modules on each line. On a terminal it sets the
// colours, since a scanner wants dark on light whatever the theme.
func printQR(w io.Writer, content string) error {
	code, err := qr.Encode(content, qr.L, qr.Auto)
	if err != nil {
		return err
	}
	dark := func(x, y int) int {
		if image.Pt(x, y).In(code.Bounds()) && color.GrayModel.Convert(code.At(x, y)) == (color.Gray{}) {
			return 1
		}
		return 0
	}
	layout := "%s\n"
	if isTerminal(w) {
		layout = "\x1b[30;107m%s\x1b[0m\n"
	}
	blocks, area := []rune(" ▀▄█"), code.Bounds().Inset(-quietZone)
	for y := area.Min.Y; y < area.Max.Y; y += 2 {
		var line strings.Builder
		for x := area.Min.X; x < area.Max.X; x++ {
			line.WriteRune(blocks[dark(x, y)+2*dark(x, y+1)])
		}
		fmt.Fprintf(w, layout, line.String())
	}
	return nil
}

func isTerminal(stream any) bool {
	file, ok := stream.(*os.File)
	return ok && term.IsTerminal(int(file.Fd()))
}
