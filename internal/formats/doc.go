// Package formats holds only tests. They open what each release stored, which is
// committed under testdata and must never be written again.
//
// When store.Format rises, add the new format's files with
//
//	go test ./internal/formats -write
package formats
