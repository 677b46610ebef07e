package main

import (
	"flag"
	"strings"
	"testing"

	"github.com/countersign-io/countersign/internal/daemon"
)

// observeWith applies the telemetry flags in args, and variables given as NAME=VALUE.
func observeWith(args, variables string) (config daemon.Config, log *strings.Builder, err error) {
	environment := map[string]string{}
	for variable := range strings.FieldsSeq(variables) {
		name, value, _ := strings.Cut(variable, "=")
		environment[name] = value
	}
	flags, log := flag.NewFlagSet("", flag.ContinueOnError), &strings.Builder{}
	observe := declareTelemetry(flags, &config)
	if err = flags.Parse(strings.Fields(args)); err == nil {
		err = observe(process{stderr: log, getenv: func(name string) string { return environment[name] }})
	}
	return config, log, err
}

func TestLogFlagsChooseFormatAndLevel(t *testing.T) {
	for args, want := range map[string]string{
		"":                                    "level=INFO msg=usual\n",
		"--log-format json --log-level debug": `"level":"DEBUG","msg":"detail"}`,
	} {
		config, log, err := observeWith(args, "")
		if err != nil {
			t.Fatal(err)
		}
		config.Log.Debug("detail")
		config.Log.Info("usual")
		if first := strings.SplitAfter(log.String(), "\n")[0]; !strings.Contains(first, want) {
			t.Errorf("%q: the first line is %s", args, first)
		}
	}
	for _, name := range []string{"--log-format", "--log-level"} {
		if _, _, err := observeWith(name+" loud", ""); err == nil || !strings.Contains(err.Error(), name) {
			t.Errorf("%s loud: %v", name, err)
		}
	}
}

func TestLogShowsHiddenCharactersEscaped(t *testing.T) {
	for _, format := range []string{"text", "json"} {
		config, log, err := observeWith("--log-format "+format, "")
		if err != nil {
			t.Fatal(err)
		}
		config.Log.Info("refused", "name", "a\u202eb\u009b\n")
		if want := `"a\u202eb\u009b\n"`; !strings.Contains(log.String(), want) {
			t.Errorf("%s: got %+q, want %s", format, log, want)
		}
	}
}

func TestTracesAreOffUntilAFlagOrAStandardVariableNamesACollector(t *testing.T) {
	const general = "OTEL_EXPORTER_OTLP_ENDPOINT=http://general "
	for _, c := range []struct{ args, variables, want string }{
		{"", "", ""},
		{"", general, "http://general"},
		{"", general + "OTEL_EXPORTER_OTLP_TRACES_ENDPOINT=http://traces", "http://traces"},
		{"", general + "OTEL_SDK_DISABLED=true", ""},
		{"", general + "OTEL_TRACES_EXPORTER=none", ""},
		{"--otlp-endpoint http://flag", general, "http://flag"},
	} {
		if config, _, err := observeWith(c.args, c.variables); err != nil || config.OTLPEndpoint != c.want {
			t.Errorf("%v: %q, %v", c, config.OTLPEndpoint, err)
		}
	}
	if _, _, err := observeWith("", general+"OTEL_EXPORTER_OTLP_PROTOCOL=http/protobuf"); err == nil {
		t.Error("a protocol that is not spoken was accepted")
	}
}
