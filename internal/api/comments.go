package api

import (
	"strings"

	"google.golang.org/protobuf/proto"
	"google.golang.org/protobuf/reflect/protodesc"
	"google.golang.org/protobuf/reflect/protoreflect"
	"google.golang.org/protobuf/reflect/protoregistry"
	"google.golang.org/protobuf/types/descriptorpb"

	"github.com/countersign-io/countersign/gen"
)

// Comments are what the .proto files say of each declaration. They serve as help.
type Comments struct{ files *protoregistry.Files }

// ReadComments is slow enough to be worth calling only for help.
func ReadComments() (Comments, error) {
	set := &descriptorpb.FileDescriptorSet{}
	if err := proto.Unmarshal(gen.Descriptors, set); err != nil {
		return Comments{}, err
	}
	files, err := protodesc.FileOptions{AllowUnresolvable: true}.NewFiles(set)
	return Comments{files}, err
}

// On returns the comment on a declaration as one line, or "".
func (c Comments) On(d protoreflect.Descriptor) string {
	commented, err := c.files.FindDescriptorByName(d.FullName())
	if err != nil {
		return ""
	}
	return strings.Join(strings.Fields(commented.ParentFile().SourceLocations().ByDescriptor(commented).LeadingComments), " ")
}
