package main

import (
	"fmt"
	"maps"
	"os"
	"path/filepath"
	"regexp"
	"slices"
	"strings"

	"github.com/grpc-ecosystem/grpc-gateway/v2/runtime"
	rpccode "google.golang.org/genproto/googleapis/rpc/code"
	"google.golang.org/grpc/codes"

	"github.com/countersign-io/countersign/internal/reason"
)

// declaredReason matches a reason under its comment, which starts "NAME means".
var declaredReason = regexp.MustCompile(`// \w+ means (?:that )?(.*(?:\n\s*//.*)*)\n\s*(?:var )?\w+ += Reason\{"(\w+)", codes\.(\w+)\}`)

func writeReasons(p *page) error {
	files, err := filepath.Glob("internal/reason/*.go")
	if err != nil {
		return err
	}
	statuses := map[string]string{}
	for number, name := range rpccode.Code_name {
		statuses[codes.Code(number).String()] = fmt.Sprintf("%s, %d", code(name), runtime.HTTPStatusFromCode(codes.Code(number)))
	}
	rows := map[string][]string{}
	for _, file := range files {
		source, err := os.ReadFile(file)
		if err != nil {
			return err
		}
		found := declaredReason.FindAllStringSubmatch(string(source), -1)
		if len(found) != strings.Count(string(source), `= Reason{"`) {
			return fmt.Errorf(`%s: give each reason a comment that starts "NAME means"`, file)
		}
		for _, match := range found {
			meaning := strings.Join(strings.Fields(strings.ReplaceAll(match[1], "// ", "")), " ")
			rows[match[2]] = []string{code(match[2]), statuses[match[3]], strings.ToUpper(meaning[:1]) + meaning[1:]}
		}
	}
	p.say("# Reasons")
	p.say("A reason is a stable word that programs may depend on; messages may change. A [decision](../decisions.md) has it in `reason`, "+
		"always with status OK. An error has it in a `google.rpc.ErrorInfo` of the domain `%s`, which over JSON is among the `details`.", reason.Domain)
	p.table(slices.SortedFunc(maps.Values(rows), slices.Compare), "Reason", "gRPC and HTTP status, as an error", "Meaning")
	return nil
}
