package cli

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"errors"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/types/known/timestamppb"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/chain"
	"github.com/countersign-io/countersign/internal/text"
)

const (
	auditKeyFlag   = "public-key"
	checkpointFlag = "checkpoint-file"
)

func verifyFlags(m api.Method) []flag {
	return append(requestFlags(m),
		flag{name: fileFlag, value: "PATH,...", help: say("Verify these files, and the .jsonl files in these directories, without the server.")},
		flag{name: auditKeyFlag, value: "KEY", help: say("The key for -file, as `security audit show` printed it when you trusted the server.")},
		flag{name: checkpointFlag, value: "FILE", help: say("Checkpoints that were kept elsewhere, one a line. The files must reach each.")},
	)
}

// verify has the server verify its log, or verifies files. It fails if they are not intact.
func (in *invocation) verify(ctx context.Context, m api.Method) error {
	if _, offline := in.values[fileFlag]; offline {
		return in.verifyFiles()
	}
	if in.values[auditKeyFlag]+in.values[checkpointFlag] != "" {
		return usagef("-%s and -%s are for verifying files; name them with -%s", auditKeyFlag, checkpointFlag, fileFlag)
	}
	response, err := in.submit(ctx, m)
	if err != nil {
		return err
	}
	if in.on(jsonFlag) {
		err = in.printJSON(response)
	} else {
		printInstance(in.Stdout, api.Visible(m.Descriptor.Output()), response)
	}
	if status, _ := response.(*gatekeeperv1.VerifyEventsResponse); status.GetProblem() != "" {
		return fmt.Errorf("the stored audit log is not intact: %s", status.GetProblem())
	}
	return err
}

func (in *invocation) verifyFiles() error {
	paths := text.SplitList(in.values[fileFlag])
	if len(paths) == 0 || in.values[auditKeyFlag] == "" {
		return usagef("verifying files takes -%s with their names, and -%s with the key that `security audit show` prints", fileFlag, auditKeyFlag)
	}
	key, err := chain.ParseKey(in.values[auditKeyFlag])
	if err != nil {
		return usagef("-%s: %v", auditKeyFlag, err)
	}
	var kept []chain.Checkpoint
	if path, given := in.values[checkpointFlag]; given {
		if kept, err = readCheckpoints(path, key); err != nil {
			return fmt.Errorf("-%s: %w", checkpointFlag, err)
		}
	}
	signed, err := chain.VerifyFiles(paths, key, kept)
	faulty := errors.As(err, new(*chain.Fault))
	switch {
	case faulty && in.on(jsonFlag):
		return cmp.Or(in.printJSON(&gatekeeperv1.VerifyEventsResponse{Intact: proto.Bool(false), Problem: err.Error()}), err)
	case faulty:
		return fmt.Errorf("the audit log is not intact: %w", err)
	case err != nil:
		return err
	case in.on(jsonFlag):
		return in.printJSON(intact(signed))
	}
	in.printVerified(signed, slices.ContainsFunc(kept, func(c chain.Checkpoint) bool { return c.Link == signed.Last.Link }))
	return nil
}

func intact(signed chain.Summary) *gatekeeperv1.VerifyEventsResponse {
	status := &gatekeeperv1.VerifyEventsResponse{
		Intact: proto.Bool(true), FirstSequence: min(signed.First.Sequence+1, signed.Last.Sequence),
		HeadSequence: signed.Last.Sequence, HeadHash: signed.Last.Hash, CheckpointTime: timestamppb.New(signed.Last.Time),
	}
	if extract := signed.First.Extract; extract != nil {
		status.Extract = extract.String()
	}
	return status
}

func (in *invocation) printVerified(signed chain.Summary, endsAtKept bool) {
	first, last, when := signed.First.Sequence+1, signed.Last.Sequence, signed.Last.Time.Format(time.RFC3339)
	if first > last {
		fmt.Fprintf(in.Stdout, "Intact: no events, signed at %s.\n", when)
	} else {
		fmt.Fprintf(in.Stdout, "Intact: events %d to %d, signed at %s.\n", first, last, when)
	}
	switch extract := signed.First.Extract; {
	case extract != nil:
		fmt.Fprintf(in.Stdout, "This is a whole extract %s.\n", text.Escape(extract.String()))
	case !endsAtKept:
		fmt.Fprintf(in.Stdout, "Only a later checkpoint, in -%s, can show that no events follow.\n", checkpointFlag)
	}
}

func readCheckpoints(path string, key ed25519.PublicKey) (kept []chain.Checkpoint, _ error) {
	content, err := readTextUpTo(path, 4)
	if err != nil {
		return nil, err
	}
	for i, line := range strings.Split(content, "\n") {
		if line = strings.TrimSpace(line); line == "" {
			continue
		}
		c, err := chain.ParseCheckpoint([]byte(line), key)
		if err != nil {
			return nil, fmt.Errorf("%s: line %d: %w", path, i+1, err)
		}
		kept = append(kept, c)
	}
	if len(kept) == 0 {
		return nil, fmt.Errorf("%s has no checkpoint", path)
	}
	return kept, nil
}
