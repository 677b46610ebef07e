package main

import (
	"context"
	"encoding/binary"
	"flag"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"unicode/utf16"

	"github.com/countersign-io/countersign/internal/harness"
)

func configFile(t *testing.T, content string) string {
	t.Helper()
	path := filepath.Join(t.TempDir(), "countersign.yaml")
	if err := os.WriteFile(path, []byte(content), 0o600); err != nil {
		t.Fatal(err)
	}
	return path
}

func TestFlagBeatsEnvironmentBeatsFileInAnyEncoding(t *testing.T) {
	const content = "\ufeff# Comment\r\na: file\r\nb: file\r\nc: 0123\r\nlist:\r\n  - é\r\n  - no\r\n"
	var wide []byte
	for _, unit := range utf16.Encode([]rune(content)) {
		wide = binary.LittleEndian.AppendUint16(wide, unit)
	}
	for _, encoded := range []string{content, string(wide)} {
		var got []string
		c := command{name: "test", declare: func(flags *flag.FlagSet) action {
			a, b, c, d := flags.String("a", "", ""), flags.String("b", "", ""), flags.String("c", "", ""), flags.String("d", "default", "")
			var list []string
			listFlag(flags, &list, "list", "")
			return func(context.Context, process) error {
				got = append([]string{*a, *b, *c, *d}, list...)
				return nil
			}
		}}
		environment := map[string]string{"COUNTERSIGN_A": "env", "COUNTERSIGN_B": "env", "COUNTERSIGN_CONFIG": configFile(t, encoded)}
		c.run(t.Context(), []string{"--a", "flag"}, process{nil, t.Output(), t.Output(), func(name string) string { return environment[name] }})
		if want := "flag env 0123 default é no"; strings.Join(got, " ") != want {
			t.Errorf("got %q, want %s", got, want)
		}
	}
}

func TestMistakeInTheFileIsNamed(t *testing.T) {
	for content, says := range map[string]string{
		"data-dir: x\ngrpc-adr: y":     `:2: "grpc-adr": this command has no such key; did you mean "grpc-addr"`,
		"etcd-endpoints: x":            `"etcd-endpoints": this command has no such key`,
		"config: other.yaml":           "no such key",
		"root-password: x":             "set COUNTERSIGN_ROOT_PASSWORD",
		"data-dir: x\ndata-dir: y":     "twice",
		"data-dir:":                    "give a value",
		"data-dir: {a: b}":             "give a value",
		"data-dir=x":                   "one YAML document",
		"data-dir: x\n---\nnode-name:": "one YAML document",
		"data-dir: [":                  "line 1",
		"data-dir: “/srv”":             "typographic",
		"data–dir: /srv":               "typographic",
		"host:\n\t- a":                 "line 2 is indented with a tab",
		"drain-delay: -1s":             "not a duration",
		"drain-delay: soon":            "countersign.yaml: drain-delay",
	} {
		wantRun(t, nil, 2, says, "gateway", "--config", configFile(t, content))
	}
	wantRun(t, nil, 2, "absent.yaml", "gateway", "--config", "absent.yaml")
	for _, empty := range []string{"", "---\n# Nothing yet.\n"} {
		wantRun(t, nil, 1, "--data-dir", "gateway", "--config", configFile(t, empty))
	}
}

func TestHealthAndRecoveryTakeTheServersFile(t *testing.T) {
	s := harness.Start(t)
	file := configFile(t, "data-dir: "+s.DataDir+"\ngrpc-addr: "+s.GRPCAddr+"\nhttp-addr: :8443\n")
	wantRun(t, nil, 0, "ready", "health", "--config", file)
	wantRun(t, map[string]string{passphraseVariable: harness.Passphrase}, 0, "Done", "recover", "disable-approval", "--config", file)
	wantRun(t, nil, 2, "htp-addr", "health", "--config", configFile(t, "htp-addr: x"))
}

func TestSettingsAreReadAsPeopleTypeThem(t *testing.T) {
	for _, delay := range []string{"PT2S", "1M", "0"} {
		wantRun(t, nil, 1, "--data-dir", "gateway", "--drain-delay", delay)
	}
	for _, pasted := range []string{"–data-dir=x", "--data-dir=“x”"} {
		wantRun(t, nil, 2, "typographic", "gateway", pasted)
	}
	var got string
	c := command{name: "test", declare: func(flags *flag.FlagSet) action {
		dir := flags.String("dir", "", "")
		return func(_ context.Context, p process) error {
			got = *dir + "|" + p.getenv(rootPasswordVariable)
			return nil
		}
	}}
	withCRLF := map[string]string{"COUNTERSIGN_DIR": "/srv \r", rootPasswordVariable: " secret \r"}
	c.run(t.Context(), nil, process{nil, t.Output(), t.Output(), func(name string) string { return withCRLF[name] }})
	if want := "/srv| secret "; got != want {
		t.Errorf("got %q, want %q", got, want)
	}
}
