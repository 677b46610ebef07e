package main

import (
	"errors"
	"flag"
	"fmt"
	"io"
	"os"
	"slices"
	"strings"

	"go.yaml.in/yaml/v3"

	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/internal/yamlfile"
)

const (
	configFlag     = "config"
	maxConfigBytes = 1 << 20
)

// readConfig returns the settings in a YAML file, if one is named, under the names
// of their environment variables. The file may have only the given keys.
func readConfig(path string, keys []string) (map[string]string, error) {
	if path == "" {
		return nil, nil
	}
	entries, err := readMapping(path)
	if err != nil {
		return nil, err
	}
	settings := map[string]string{}
	for entry := range slices.Chunk(entries, 2) {
		key := entry[0].Value
		_, repeated := settings[variable(key)]
		value, err := settingOf(entry[1])
		switch {
		case slices.Contains([]string{rootPasswordVariable, passphraseVariable, joinTokenVariable}, variable(key)):
			err = fmt.Errorf("a secret does not belong in this file; set %s", variable(key))
		case text.Plain(key) != key:
			err = errors.New("the key has a typographic quote, dash or no-break space; retype it")
		case !slices.Contains(keys, key):
			err = errors.New("this command has no such key" + text.Suggest(key, keys))
		case repeated:
			err = errors.New("the key is there twice")
		}
		if err != nil {
			return nil, fmt.Errorf("%s:%d: %s: %w", path, entry[0].Line, text.Excerpt(key), err)
		}
		settings[variable(key)] = value
	}
	return settings, nil
}

// readMapping returns the file's keys and values in turn.
func readMapping(path string) ([]*yaml.Node, error) {
	file, err := os.Open(path)
	if err != nil {
		return nil, err
	}
	defer file.Close()
	data, err := io.ReadAll(io.LimitReader(file, maxConfigBytes+1))
	if err != nil {
		return nil, err
	} else if len(data) > maxConfigBytes {
		return nil, fmt.Errorf("%s is larger than 1 MiB, the limit for a configuration file", path)
	}
	var document yaml.Node
	switch err := yamlfile.Decode(data, &document); {
	case errors.Is(err, yamlfile.ErrEmpty):
		return nil, nil
	case err != nil:
		return nil, fmt.Errorf("%s: %w", path, err)
	}
	root := document.Content[0]
	if root.Kind != yaml.MappingNode && root.Tag != "!!null" {
		return nil, fmt.Errorf("%s must be one YAML document with lines such as \"data-dir: /var/lib/countersign\"", path)
	}
	return root.Content, nil
}

// settingOf returns a value as its flag takes it. Scalars stay as written, so 0123 and no are not changed.
func settingOf(node *yaml.Node) (string, error) {
	items := []*yaml.Node{node}
	if node.Kind == yaml.SequenceNode {
		items = node.Content
	}
	var values []string
	for _, item := range items {
		if item.Kind != yaml.ScalarNode || item.Tag == "!!null" {
			return "", errors.New("give a value, or a list of values")
		}
		values = append(values, item.Value)
	}
	return strings.Join(values, ","), nil
}

// configKeys returns the keys that c's file may have. A command that acts on a
// server also takes the keys of every server, so that it can be given that server's file.
func (c command) configKeys() (keys []string) {
	actsOnServer := c.name == "health" || strings.HasPrefix(c.name, "recover ")
	readers := []command{c}
	if actsOnServer {
		readers = append(readers, serverCommands()...)
	}
	for _, reader := range readers {
		flags := flag.NewFlagSet(reader.name, flag.ContinueOnError)
		reader.declare(flags)
		flags.VisitAll(func(f *flag.Flag) { keys = append(keys, f.Name) })
	}
	return keys
}
