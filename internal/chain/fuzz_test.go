package chain_test

import (
	"bytes"
	"errors"
	"slices"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/internal/chain"
)

func FuzzOnlySignedEventsVerify(f *testing.F) {
	signed := write(chain.Link{Hash: strings.Repeat("0", 64)}, "cabcdc")
	f.Add([]byte(strings.Join(signed, "")))
	f.Add([]byte(strings.Join(slices.Concat(signed[:5], signed[3:]), "\r\n")))
	f.Fuzz(func(t *testing.T, file []byte) {
		v := chain.NewVerifier(public)
		err := v.Read(bytes.NewReader(file))
		if err == nil {
			_, err = v.Finish()
		}
		if err != nil {
			if _, fault := errors.AsType[*chain.Fault](err); !fault {
				t.Fatalf("not a fault of the log: %v", err)
			}
			return
		}
		for line := range bytes.Lines(file) {
			if _, _, isEvent := chain.ParseEvent(line); isEvent && !slices.Contains(signed, string(bytes.TrimSpace(line))+"\n") {
				t.Fatalf("%q passes, and was never signed", line)
			}
		}
	})
}
