package main

import (
	"flag"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"
)

func TestSystemdUnitsRunCommandsThatExist(t *testing.T) {
	for unit, instances := range map[string]string{
		"countersign": "-", "countersign-agent": "-", "countersign@": "identity approval trust gatekeeper gateway",
	} {
		data, err := os.ReadFile("../../deploy/systemd/" + unit + ".service")
		line := regexp.MustCompile(`(?m)^ExecStart=\S+/countersignd (.*) --config \S+$`).FindSubmatch(data)
		if line == nil {
			t.Fatalf("%s has no command: %v", unit, err)
		}
		for instance := range strings.FieldsSeq(instances) {
			args := strings.Fields(strings.ReplaceAll(string(line[1]), "%i", instance))
			i := slices.IndexFunc(commands(), func(c command) bool { return c.name == args[0] })
			if i < 0 {
				t.Fatalf("%s runs %s", unit, args)
			}
			c, flags := commands()[i], flag.NewFlagSet(unit, flag.ContinueOnError)
			c.declare(flags)
			if _, err := c.parse(flags, append(args[1:], "--config", os.DevNull), func(string) string { return "" }); err != nil {
				t.Errorf("%s: %v", args, err)
			}
		}
	}
}
