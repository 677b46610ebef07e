package main

import (
	"errors"
	"flag"
	"net/url"
	"strings"

	"github.com/countersign-io/countersign/internal/daemon"
	"github.com/countersign-io/countersign/internal/outbound"
	"github.com/countersign-io/countersign/internal/text"
)

func declareOutbound(flags *flag.FlagSet, config *daemon.Config) {
	var ranges []string
	flags.Func("allow-outbound", "the loopback and private `CIDRS` that webhooks, trust providers, the syslog server and tenants' directories may be in, with commas", func(value string) (err error) {
		ranges = append(ranges, text.SplitList(value)...)
		config.Outbound, err = outbound.Allow(ranges...)
		return err
	})
}

func declareNotifications(flags *flag.FlagSet, config *daemon.Config) {
	declareOutbound(flags, config)
	declarePublicURL(flags, config)
}

func declarePublicURL(flags *flag.FlagSet, config *daemon.Config) {
	flags.Func("public-url", "the `URL` at which people reach the gateway, for links and single sign-on", func(value string) error {
		u, err := url.Parse(value)
		if err != nil || u.Scheme != "https" || u.Hostname() == "" || strings.ContainsAny(value, "@?# ") {
			return errors.New("write it as https://HOST or https://HOST:PORT")
		}
		config.PublicURL = value
		return nil
	})
}
