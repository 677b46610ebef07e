// Package gen embeds the generated descriptions of the API. Everything else in
// this directory is written by `make generate`.
package gen

import _ "embed"

// OpenAPI describes the JSON API.
//
//go:embed openapi.swagger.json
var OpenAPI []byte

// Descriptors is a FileDescriptorSet of the API with its comments, which the
// generated Go code drops. Help texts and references are made from it.
//
//go:embed descriptors.binpb
var Descriptors []byte
