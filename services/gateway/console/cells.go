package console

import (
	"cmp"
	"fmt"
	"slices"
	"strings"
	"time"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/query"
	"github.com/countersign-io/countersign/internal/text"
)

// A cell is a value as a page shows it.
type cell struct {
	Label, Text string
	// Tone makes it a badge: "good", "wait", "bad" or "plain".
	Tone string
	Time time.Time
	// Share makes it a bar; Text is then a percentage.
	Share bool
	URL   string
	// Block is set for the text of a file, and Table for a list of messages.
	Block bool
	Table *table
}

// A table has a row for each of some messages.
type table struct {
	Columns []string
	Rows    []row
	// HasForms is set if a row has.
	HasForms bool
}

type row struct {
	// URL is the row's own page, if it has one.
	URL   string
	Cells []cell
	Forms []link
}

func cellOf(p api.Param, message proto.Message) cell {
	c, kind := cell{Label: label(p.Name), Text: strings.Join(p.Values(message), ", ")}, p.Field().Type
	switch d := p.Descriptor(); {
	case c.Text == "":
	case d.IsList() && d.Message() != nil:
		c.Table = tableOf(api.Visible(d.Message()), p.Messages(message))
	case kind == query.Time:
		c.Time, _ = time.Parse(time.RFC3339Nano, c.Text) // Values wrote it so.
	case kind == query.Boolean:
		c.Text = map[string]string{"true": "Yes", "false": "No"}[c.Text]
	case kind == query.Enum:
		return badge(c.Label, c.Text)
	case p.Name == "max-percent-score-weight":
		c.Share = true
	case p.Options.GetFromFile(), strings.HasPrefix(c.Text, "-----BEGIN"):
		c.Block = true
	default:
		c.Text = text.Escape(c.Text)
	}
	return c
}

func tableOf[T proto.Message](columns []api.Param, entries []T) *table {
	t := &table{}
	for _, p := range columns {
		t.Columns = append(t.Columns, label(p.Name))
	}
	for _, entry := range entries {
		var r row
		for _, p := range columns {
			r.Cells = append(r.Cells, cellOf(p, entry))
		}
		t.Rows = append(t.Rows, r)
	}
	return t
}

// factsOf returns the fields of a message that have a value.
func factsOf(fields []api.Param, message proto.Message) []cell {
	var facts []cell
	for _, p := range fields {
		if c := cellOf(p, message); c.Text != "" {
			facts = append(facts, c)
		}
	}
	return facts
}

// pick returns the named fields in that order, or all of them if none is named.
func pick(fields []api.Param, names []string) []api.Param {
	if len(names) == 0 {
		return fields
	}
	var picked []api.Param
	for _, name := range names {
		if i := slices.IndexFunc(fields, func(p api.Param) bool { return p.Name == name }); i >= 0 {
			picked = append(picked, fields[i])
		}
	}
	return picked
}

// badge shows an enum's word in the colour of what it means.
func badge(name, word string) cell {
	c := cell{Label: name, Text: label(word), Tone: "plain"}
	switch word {
	case "approved", "permit", "succeeded", "enforced", "enabled", "on":
		c.Tone = "good"
	case "pending", "challenge", "approval-required", "visibility", "sandbox", "running", "queued", "reading", "writing", "unconfirmed":
		c.Tone = "wait"
	case "vetoed", "deny", "failed", "failed-without-effect":
		c.Tone = "bad"
	}
	return c
}

// enumBadge is the zero cell for an enum that is unspecified.
func enumBadge(name string, value protoreflect.Enum) cell {
	known := value.Descriptor().Values().ByNumber(value.Number())
	if known == nil || value.Number() == 0 {
		return cell{}
	}
	return badge(name, api.EnumWord(known))
}

// label turns a flag's name or an enum's word into a heading.
func label(name string) string {
	words := strings.Split(api.Label(strings.TrimSuffix(name, "-file")), " ")
	for i, word := range words[1:] {
		if word != strings.ToUpper(word) {
			words[i+1] = strings.ToLower(word)
		}
	}
	return cmp.Or(map[string]string{
		"vserver": "Tenant", "file": "File", "publickey": "Public key", "max-percent-score-weight": "Share of the score",
		"create-time": "Created", "expire-time": "Expires", "system-defined": "Built in", "deny-access": "Access denied",
		"use-last-num-days": "Days of history", "auto-request-create": "Open requests automatically",
		"starttls": "STARTTLS", "ldaps": "LDAPS", "openldap": "OpenLDAP", "active-directory": "Active Directory",
		"session-trusted-device": "Trusted device", "confirm-time": "Set up",
		"locked-out-tenants": "Tenants that it locks out", "pending-count": "Waiting to be sent", "adfs": "AD FS", "pingfederate": "PingFederate",
	}[name], strings.Join(words, " "))
}

// roughly writes a length of time as one would say it.
func roughly(d time.Duration) string {
	const day = 24 * time.Hour
	switch {
	case d < time.Minute:
		return "under a minute"
	case d < 100*time.Minute:
		return count(int(d/time.Minute), "minute")
	case d < 2*day:
		return count(int(d.Round(time.Hour)/time.Hour), "hour")
	default:
		return count(int(d.Round(day)/day), "day")
	}
}

func count(n int, noun string) string {
	if n != 1 {
		noun += "s"
	}
	return fmt.Sprintf("%d %s", n, noun)
}
