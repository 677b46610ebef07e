//go:build e2e

package faults

import (
	"slices"
	"strings"
)

// A figure counts a part of the history. A run that has less than the least of one has proved too little.
type figure struct {
	name         string
	count, least int
}

func (s *site) figures() []figure {
	answers := func(verb Verb, prefix string, words ...string) int {
		return s.count(func(o Operation) bool {
			return o.Call.Verb == verb && strings.HasPrefix(o.Call.Object, prefix) && slices.Contains(words, o.Answer.Word)
		})
	}
	return []figure{
		{"operations answered", s.count(func(o Operation) bool { return !o.Failed() }), *minOperations},
		{"votes counted", answers(Approve, "", pending, approved), 1},
		{"permits by approval, repeats included", answers(Check, "", Spent), 1},
		{"rights revoked", answers(Revoke, userPrefix, Done, Already), 1},
		{"sessions ended", answers(Revoke, sessionPrefix, Done, Already), 1},
		{"rules made", answers(Revoke, RulePrefix, Done, Already), 1},
		{"checks permitted by a grant", answers(Probe, "", Permitted), 1},
		{"checks stopped by a revocation or rule", answers(Probe, "", Stopped), 1},
	}
}

func (s *site) enough() bool {
	return !slices.ContainsFunc(s.figures(), func(f figure) bool { return f.count < f.least })
}
