package main

import (
	"bufio"
	"bytes"
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"net/http"
	"net/netip"
	"os"
	"slices"
	"strings"
	"text/tabwriter"

	"github.com/countersign-io/countersign/client"
)

const defaultSize = "1GB"

// send has the server carry out the command in args, and prints the answer.
func send(ctx context.Context, args []string) error {
	words := slices.IndexFunc(args, func(arg string) bool { return strings.HasPrefix(arg, "-") })
	if words < 0 {
		words = len(args)
	}
	c := command{Operation: strings.Join(args[:words], " "), Parameters: map[string]string{}}
	if c.Operation == "volume create" {
		c.Parameters["size"] = defaultSize
	}
	flags := flag.NewFlagSet(c.Operation, flag.ContinueOnError)
	flags.StringVar(&c.Comment, "comment", "", "")
	for _, name := range []string{"vserver", "volume", "snapshot", "size"} {
		flags.Func(name, "", func(value string) error {
			c.Parameters[name] = value
			return nil
		})
	}
	addr, err := parse(flags, args[words:])
	if err != nil {
		return err
	}
	if err := c.validate(); err != nil {
		return failure{err, exitUsage}
	}
	answer, err := post(ctx, addr, c, "")
	if err == nil && answer.Status == exitChallenge {
		fmt.Fprintln(os.Stderr, "Challenge:", answer.Message)
		code := readCode(ctx)
		if code == "" {
			return failure{errors.New("no code was given, so nothing was done"), exitChallenge}
		}
		answer, err = post(ctx, addr, c, code)
	}
	switch {
	case err != nil:
		return err
	case answer.Status != 0:
		return failure{errors.New(answer.Message), answer.Status}
	case !strings.HasSuffix(c.Operation, " show"):
		fmt.Println("Done.")
		return nil
	}
	table := tabwriter.NewWriter(os.Stdout, 0, 0, 2, ' ', 0)
	fmt.Fprintln(table, "Name\tSize\tID")
	for _, e := range answer.Entries {
		fmt.Fprintf(table, "%s\t%s\t%s\n", e.Name, e.Size, e.ID)
	}
	return table.Flush()
}

// readCode returns a line of standard input, or "" if none comes.
func readCode(ctx context.Context) string {
	line := make(chan string, 1)
	go func() {
		input := bufio.NewScanner(os.Stdin)
		input.Scan()
		line <- strings.TrimSpace(input.Text())
	}()
	select {
	case code := <-line:
		return code
	case <-ctx.Done():
		return ""
	}
}

func post(ctx context.Context, addr netip.AddrPort, c command, code string) (reply, error) {
	var answer reply
	token := strings.TrimSpace(os.Getenv("COUNTERSIGN_TOKEN"))
	if token == "" {
		return answer, errors.New(`set COUNTERSIGN_TOKEN to the token from "countersign login -username NAME -json"`)
	}
	body, err := json.Marshal(c)
	if err != nil {
		return answer, err
	}
	request, err := http.NewRequestWithContext(ctx, http.MethodPost, "http://"+addr.String()+commandsPath, bytes.NewReader(body))
	if err != nil {
		return answer, err
	}
	request.Header.Set("Authorization", "Bearer "+token)
	request.Header.Set(client.CodeHeader, code)
	// A bare transport follows neither a proxy nor a redirect, so the token stays on loopback.
	response, err := new(http.Transport).RoundTrip(request)
	if err != nil {
		return answer, fmt.Errorf(`no answer from the array; start "demo-array serve", or set DEMO_ARRAY_ADDR (%w)`, err)
	}
	defer response.Body.Close()
	if err := json.NewDecoder(response.Body).Decode(&answer); err != nil || (answer.Status == 0) != (response.StatusCode == http.StatusOK) {
		return answer, fmt.Errorf("%s did not answer as a demo array does; check DEMO_ARRAY_ADDR", addr)
	}
	return answer, nil
}
