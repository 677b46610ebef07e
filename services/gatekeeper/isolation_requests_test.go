package gatekeeper_test

import (
	"cmp"
	"context"
	"crypto/ed25519"
	"encoding/base64"
	"fmt"
	"strconv"
	"strings"

	"golang.org/x/crypto/ssh"
	"google.golang.org/grpc"
	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protoreflect"

	approvalv1 "github.com/countersign-io/countersign/gen/countersign/approval/v1"
	optionsv1 "github.com/countersign-io/countersign/gen/countersign/options/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/harness"
	"github.com/countersign-io/countersign/internal/policy"
	"github.com/countersign-io/countersign/internal/reason"
)

// samples returns, by parameter, a valid value where just any word will not do.
func (n *neighbourhood) samples() map[string]string {
	key, err := ssh.NewPublicKey(ed25519.NewKeyFromSeed(make([]byte, ed25519.SeedSize)).Public())
	n.must(err)
	return map[string]string{
		"operation":    "volume delete",
		"provider-uri": n.URL + "/score",
		"score-field":  "score",
		"max-score":    "100",
		"publickey":    "ssh-ed25519 " + base64.StdEncoding.EncodeToString(key.Marshal()),
	}
}

// plainRequest fills in what m needs. The user and group that it names exist if word is "own".
func (n *neighbourhood) plainRequest(m api.Method, word string) proto.Message {
	request, samples := m.NewRequest(), n.samples()
	needsChange := m.Descriptor.Input().Fields().ByName("update_mask") != nil
	for _, p := range m.Params {
		value := cmp.Or(samples[p.Name], word)
		switch kind := p.Options.GetRefersTo(); {
		case kind == optionsv1.Reference_REFERENCE_GROUP:
			value += "-group"
		case p.Options.GetSecret():
			value = cmp.Or(samples[p.Name], harness.Password)
		case needsChange && kind == optionsv1.Reference_REFERENCE_UNSPECIFIED && !p.Options.GetKey():
			needsChange = false
			setParam(request, p, value)
		}
		if p.Required || samples[p.Name] != "" || p.Name == "index" || p.Name == policy.UsernameParameter {
			setParam(request, p, value)
		}
	}
	return request
}

// setParam gives a field the value, or for a type that cannot hold it, a small one that is not zero.
func setParam(request proto.Message, p api.Param, value string) {
	holder, field := request.ProtoReflect(), p.Descriptor()
	for _, outer := range p.Path[:len(p.Path)-1] {
		holder = holder.Mutable(outer).Message()
	}
	var v protoreflect.Value
	switch field.Kind() {
	case protoreflect.StringKind:
		v = protoreflect.ValueOfString(value)
	case protoreflect.Int32Kind:
		number, _ := strconv.ParseInt(value, 10, 32)
		v = protoreflect.ValueOfInt32(max(1, int32(number)))
	case protoreflect.BoolKind:
		v = protoreflect.ValueOfBool(true)
	case protoreflect.EnumKind:
		v = protoreflect.ValueOfEnum(1)
	default:
		if field.IsMap() {
			holder.Mutable(field).Map().Set(protoreflect.ValueOfString(policy.TenantParameter).MapKey(), protoreflect.ValueOfString(value))
		}
		return
	}
	if field.IsList() {
		holder.Mutable(field).List().Append(v)
	} else {
		holder.Set(field, v)
	}
}

// send makes a call, and returns all that its caller is told. It reads a stream until that is up to date.
func send(ctx context.Context, by *harness.Actor, m api.Method, request proto.Message) (told string, response proto.Message, err error) {
	ctx, cancel := context.WithCancel(ctx)
	defer cancel()
	var all strings.Builder
	stream, err := by.NewStream(ctx, &grpc.StreamDesc{ServerStreams: m.Descriptor.IsStreamingServer()}, m.Path)
	if err == nil {
		_ = stream.SendMsg(request) // RecvMsg has the cause of a failure.
		err = stream.CloseSend()
	}
	for more := true; more && err == nil; {
		response = m.NewResponse()
		err = stream.RecvMsg(response)
		fmt.Fprintln(&all, response)
		step, watching := response.(*approvalv1.WatchRequestsResponse)
		more = watching && step.GetChange() != approvalv1.WatchRequestsResponse_CHANGE_CURRENT
	}
	if refusal := reason.From(err); refusal != nil {
		fmt.Fprintln(&all, refusal.Metadata)
	}
	return fmt.Sprint(all.String(), err), response, err
}
