package main

import (
	"cmp"
	"errors"
	"flag"
	"fmt"
	"log/slog"
	"strings"

	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/text"
)

// declareTelemetry declares the flags for metrics, traces and the log. Its result completes config once they are parsed.
func declareTelemetry(flags *flag.FlagSet, config *daemon.Config) func(process) error {
	flags.StringVar(&config.MetricsAddr, "metrics-addr", "", "the `HOST:PORT` to serve Prometheus metrics on, over HTTPS; off if unset")
	flags.StringVar(&config.OTLPEndpoint, "otlp-endpoint", "", "the `URL` of a collector for traces, by OTLP over gRPC; off if unset")
	format := flags.String("log-format", "text", "the `FORMAT` of the log: text or json")
	level := flags.String("log-level", "info", "the least `LEVEL` to log: debug, info, warn or error")
	return func(p process) (err error) {
		if config.Log, err = newLogger(p, *format, *level); err != nil {
			return err
		}
		if config.OTLPEndpoint == "" {
			config.OTLPEndpoint, err = standardEndpoint(p.getenv)
		}
		return err
	}
}

func newLogger(p process, format, level string) (*slog.Logger, error) {
	var least slog.Level
	if least.UnmarshalText([]byte(level)) != nil {
		return nil, fmt.Errorf("--log-level: %s is not debug, info, warn or error", text.Excerpt(level))
	}
	options := &slog.HandlerOptions{Level: least}
	switch format {
	case "text":
		return slog.New(slog.NewTextHandler(p.stderr, options)), nil
	case "json":
		return slog.New(slog.NewJSONHandler(text.JSONEscaper{To: p.stderr}, options)), nil
	default:
		return nil, fmt.Errorf("--log-format: %s is not text or json", text.Excerpt(format))
	}
}

// standardEndpoint returns the collector that OpenTelemetry's own variables name, unless they switch traces off.
func standardEndpoint(getenv func(string) string) (string, error) {
	endpoint := cmp.Or(getenv("OTEL_EXPORTER_OTLP_TRACES_ENDPOINT"), getenv("OTEL_EXPORTER_OTLP_ENDPOINT"))
	if endpoint == "" || strings.EqualFold(getenv("OTEL_SDK_DISABLED"), "true") || getenv("OTEL_TRACES_EXPORTER") == "none" {
		return "", nil
	}
	if cmp.Or(getenv("OTEL_EXPORTER_OTLP_TRACES_PROTOCOL"), getenv("OTEL_EXPORTER_OTLP_PROTOCOL"), "grpc") != "grpc" {
		return "", errors.New("traces go only by OTLP over gRPC; set OTEL_EXPORTER_OTLP_TRACES_PROTOCOL=grpc with an endpoint to match, or OTEL_TRACES_EXPORTER=none")
	}
	return endpoint, nil
}
