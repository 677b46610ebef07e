package cli

import (
	"context"
	"fmt"
	"maps"
	"slices"
	"strings"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	identityv1 "github.com/countersign-io/countersign/gen/countersign/identity/v1"
	trustv1 "github.com/countersign-io/countersign/gen/countersign/trust/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/text"
)

// A command is something to run, and the flags it takes.
type command struct {
	name    string
	summary description
	flags   []flag
	run     func(context.Context, *invocation) error

	// operands describes the words that the command takes after its name, if it takes any.
	operands string
	// suggest returns what may follow the operands so far. It may be nil.
	suggest func(context.Context, *invocation) []string
	// open says that a flag that is not in flags is a parameter, and no error.
	open bool
}

// commands holds every command by its name.
type commands map[string]*command

// handWritten returns the commands that are more than one declared RPC. Each replaces a declared one of its name.
func handWritten() []*command {
	return []*command{checkCommand(), completionCommand(), loginCommand(), logoutCommand(), versionCommand()}
}

func allCommands() (commands, error) {
	methods, err := api.Methods()
	if err != nil {
		return nil, err
	}
	all := commands{}
	for _, m := range methods {
		// Where a Get and a List share an operation, the List can do the work of both.
		if name := m.Operation.GetName(); name != "" && (all[name] == nil || m.IsList()) {
			all[name] = declaredCommand(m)
		}
	}
	for _, m := range methods {
		if whoami := all["security login whoami"]; m.Path == trustv1.ScoreService_GetUserScore_FullMethodName {
			whoami.run = withScore(whoami.run, m)
		}
	}
	for _, c := range handWritten() {
		all[c.name] = c
	}
	return all, nil
}

func (all commands) names() []string { return slices.Sorted(maps.Keys(all)) }

func declaredCommand(m api.Method) *command {
	c := &command{name: m.Operation.GetName(), summary: description{source: m.Descriptor}}
	switch {
	case m.IsList():
		c.flags, c.run = listFlags(m), func(ctx context.Context, in *invocation) error { return in.list(ctx, m) }
	case m.Path == identityv1.RecoveryService_DownloadRecoveryPackage_FullMethodName:
		c.flags, c.run = downloadFlags(m), func(ctx context.Context, in *invocation) error { return in.download(ctx, m) }
	case m.Path == gatekeeperv1.AuditService_ExportEvents_FullMethodName:
		c.flags, c.run = exportFlags(m), func(ctx context.Context, in *invocation) error { return in.export(ctx, m) }
	case m.Path == gatekeeperv1.AuditService_VerifyEvents_FullMethodName:
		c.flags, c.run = verifyFlags(m), func(ctx context.Context, in *invocation) error { return in.verify(ctx, m) }
	case m.Descriptor.IsStreamingServer():
		c.flags, c.run = requestFlags(m), func(ctx context.Context, in *invocation) error { return in.stream(ctx, m) }
	case m.Path == identityv1.SecondFactorService_CreateTotp_FullMethodName:
		c.flags, c.run = requestFlags(m), func(ctx context.Context, in *invocation) error { return in.createTOTP(ctx, m) }
	case m.Path == identityv1.PublicKeyService_CreatePublicKey_FullMethodName:
		c.flags, c.run = requestFlags(m), func(ctx context.Context, in *invocation) error { return in.createPublicKey(ctx, m) }
	case m.Path == identityv1.IdentitySourceService_SyncIdentitySource_FullMethodName:
		c.flags, c.run = requestFlags(m), func(ctx context.Context, in *invocation) error { return in.sync(ctx, m) }
	case m.Path == identityv1.SamlService_GetSamlMetadata_FullMethodName:
		c.flags, c.run = requestFlags(m), func(ctx context.Context, in *invocation) error { return in.printMetadata(ctx, m) }
	case m.Operation.GetReadOnly():
		c.flags = slices.Concat(requestFlags(m), filterFlags(filterFields(m)), viewFlags())
		c.run = func(ctx context.Context, in *invocation) error { return in.get(ctx, m) }
	default:
		c.flags, c.run = requestFlags(m), func(ctx context.Context, in *invocation) error { return in.change(ctx, m) }
	}
	if namesOperation(m) {
		c.run = withFullOperation(c.run)
	}
	if strings.HasPrefix(c.name, "security multi-admin-verify ") {
		c.add(flag{name: clusterFlag, value: "NAME", help: say("The cluster's name. ONTAP's commands have it; it changes nothing.")})
		if !c.flag(clusterFlag).declared {
			c.run = onCluster(c.run)
		}
	}
	c.add(callFlags()...)
	return c
}

// add gives the command those of flags whose names it does not use yet.
func (c *command) add(flags ...flag) {
	for _, f := range flags {
		if c.flag(f.name) == nil {
			c.flags = append(c.flags, f)
		}
	}
}

// flag returns the flag with exactly this name or alias, or nil.
func (c *command) flag(name string) *flag {
	for i, f := range c.flags {
		if f.name == name || slices.Contains(f.aliases, name) {
			return &c.flags[i]
		}
	}
	return nil
}

const clusterFlag = "vserver"

// onCluster makes run refuse a -vserver that names anything but the caller's own.
func onCluster(run func(context.Context, *invocation) error) func(context.Context, *invocation) error {
	return func(ctx context.Context, in *invocation) error {
		if named, given := in.values[clusterFlag]; given {
			me, err := in.whoAmI(ctx)
			if err != nil {
				return err
			}
			if text.Fold(named) != text.Fold(me.GetTenant()) {
				return fmt.Errorf("this command applies to %q, not to %s; leave -vserver out", me.GetTenant(), text.Excerpt(named))
			}
		}
		return run(ctx, in)
	}
}
