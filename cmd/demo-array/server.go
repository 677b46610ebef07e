package main

import (
	"context"
	"encoding/json"
	"errors"
	"flag"
	"fmt"
	"io/fs"
	"net"
	"net/http"
	"os"
	"strings"
	"sync"
	"time"

	"github.com/countersign-io/countersign/client"
)

const commandsPath = "/commands"

// A reply is the server's answer to a command.
type reply struct {
	Status  int     `json:"status"` // the command's exit status
	Message string  `json:"message,omitempty"`
	Entries []entry `json:"entries,omitempty"`
}

type server struct {
	countersign *client.Client
	mu          sync.Mutex // keeps an object as it was checked until the operation ends
	array       array
}

// execute is the one way to the array, and Countersign stands in it.
func (s *server) execute(ctx context.Context, subject client.Subject, c command) (entries []entry, err error) {
	s.mu.Lock()
	defer s.mu.Unlock()
	call := client.Call{Subject: subject, Operation: c.Operation, Parameters: c.Parameters, Comment: c.Comment}
	// A target that cannot be read is checked without its state. The operation
	// then says what is wrong, so only those who are permitted learn what exists.
	if target, err := s.array.read(c.target()); err == nil {
		call.Object = map[string]string{"id": target.ID, "size": target.Size}
	}
	err = s.countersign.Do(ctx, call, func(context.Context) (err error) {
		entries, err = s.array.carryOut(c)
		return err
	})
	return entries, err
}

func (s *server) ServeHTTP(w http.ResponseWriter, r *http.Request) {
	var c command
	var entries []entry
	body := json.NewDecoder(http.MaxBytesReader(w, r.Body, 1<<16))
	body.DisallowUnknownFields()
	err := body.Decode(&c)
	if err == nil {
		err = c.validate()
	}
	if err == nil {
		entries, err = s.execute(r.Context(), client.Bearer(r.Header.Get("Authorization")).WithCode(r.Header.Get(client.CodeHeader)), c)
	} else {
		err = failure{err, exitUsage}
	}
	code, status := classify(err)
	answer := reply{Status: status, Entries: entries}
	if err != nil {
		answer.Message = err.Error()
	}
	w.Header().Set("Content-Type", "application/json")
	w.WriteHeader(code)
	_ = json.NewEncoder(w).Encode(answer) // It fails only if the caller has gone.
}

// classify returns the HTTP status and the exit status for err.
func classify(err error) (code, status int) {
	switch {
	case err == nil:
		return http.StatusOK, 0
	case errors.As(err, new(*client.HeldError)):
		return http.StatusForbidden, exitHeld
	case errors.As(err, new(*client.ChallengeError)):
		return http.StatusForbidden, exitChallenge
	case errors.As(err, new(*client.DeniedError)):
		return http.StatusForbidden, exitDenied
	case errors.As(err, new(failure)):
		return http.StatusBadRequest, exitUsage
	case errors.Is(err, fs.ErrNotExist):
		return http.StatusNotFound, exitError
	case errors.Is(err, fs.ErrExist):
		return http.StatusConflict, exitError
	default:
		return http.StatusInternalServerError, exitError
	}
}

// serve runs the array until ctx ends.
func serve(ctx context.Context, args []string) error {
	flags := flag.NewFlagSet("serve", flag.ContinueOnError)
	dir := flags.String("data-dir", "", "")
	addr, err := parse(flags, args)
	if err != nil {
		return err
	}
	apiKey := os.Getenv("COUNTERSIGN_API_KEY")
	if *dir == "" || apiKey == "" {
		return failure{errors.New(`serve needs --data-dir, and in COUNTERSIGN_API_KEY the key from "countersign security client create"`), exitUsage}
	}
	countersign, err := client.Dial(client.Config{
		Addresses: strings.Split(environment("COUNTERSIGN_ADDR", "127.0.0.1:7443"), ","),
		CAFile:    os.Getenv("COUNTERSIGN_CA"),
		APIKey:    apiKey,
	})
	if err != nil {
		return err
	}
	defer countersign.Close()
	if err := os.MkdirAll(*dir, 0o700); err != nil {
		return err
	}
	root, err := os.OpenRoot(*dir)
	if err != nil {
		return err
	}
	defer root.Close()
	listener, err := net.Listen("tcp", addr.String())
	if err != nil {
		return err
	}
	routes := http.NewServeMux()
	routes.Handle("POST "+commandsPath, &server{countersign: countersign, array: array{root}})
	web := &http.Server{Handler: routes, ReadTimeout: 10 * time.Second}
	stopped := make(chan error, 1)
	go func() { stopped <- web.Serve(listener) }()
	fmt.Printf("ready http=%s\n", listener.Addr())
	select {
	case err := <-stopped:
		return err
	case <-ctx.Done():
		// Commands in progress finish, so that their results are reported.
		return web.Shutdown(context.WithoutCancel(ctx))
	}
}
