package main

import (
	"bufio"
	"context"
	"io"
	"regexp"
	"strings"
	"testing"
)

func TestFlagsBeatTheEnvironmentAndAllSaysReady(t *testing.T) {
	dir := t.TempDir()
	environment := map[string]string{
		"COUNTERSIGN_DATA_DIR": dir, "COUNTERSIGN_GRPC_ADDR": "127.0.0.1:0", "COUNTERSIGN_HTTP_ADDR": "not an address",
		"COUNTERSIGN_ROOT_PASSWORD": "root-Secret-7391", "COUNTERSIGN_PASSPHRASE": "passphrase-4826",
	}
	ctx, stop := context.WithCancel(t.Context())
	reader, stdout := io.Pipe()
	exit := make(chan int)
	go func() {
		status := run(ctx, []string{"all", "--http-addr", "127.0.0.1:0"}, process{nil, stdout, t.Output(), func(name string) string { return environment[name] }})
		_ = stdout.Close()
		exit <- status
	}()
	line, _ := bufio.NewReader(reader).ReadString('\n')
	stop()
	if !regexp.MustCompile(`^ready grpc=127.0.0.1:[1-9]\d+ http=https://127.0.0.1:[1-9]\d+ ca=` + regexp.QuoteMeta(dir) + "/ca.pem\n").MatchString(line) {
		t.Errorf("the first line is %q", line)
	}
	if status := <-exit; status != 0 {
		t.Errorf("exit status %d", status)
	}
}

func TestMistakeOnTheCommandLineSaysWhatToDo(t *testing.T) {
	for args, says := range map[string]string{
		"gatekeper":                  `did you mean "gatekeeper"`,
		"all extra":                  "unexpected argument",
		"gateway --etcd-endpoints x": "--help",
		"recover":                    "recover disable-approval",
		"recover disable-aproval":    `did you mean "recover disable-approval"`,
		"init":                       "--data-dir",
	} {
		var stderr strings.Builder
		status := run(t.Context(), strings.Fields(args), process{nil, io.Discard, &stderr, func(string) string { return "" }})
		if status == 0 || !strings.Contains(stderr.String(), says) {
			t.Errorf("%s: status %d, %q", args, status, &stderr)
		}
	}
}
