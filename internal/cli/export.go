package cli

import (
	"cmp"
	"context"
	"fmt"
	"io"
	"os"
	"path/filepath"

	gatekeeperv1 "github.com/countersign-io/countersign/gen/countersign/gatekeeper/v1"
	"github.com/countersign-io/countersign/internal/api"
	"github.com/countersign-io/countersign/internal/text"
)

func exportFlags(m api.Method) []flag {
	return append(requestFlags(m), flag{
		name: fileFlag, value: "FILE", help: say("Where to save it: a new file, or a directory for a file named by the time. The default is this directory."),
	})
}

// export saves the audit log. A file gets its name only once it is whole, and never replaces another.
func (in *invocation) export(ctx context.Context, m api.Method) error {
	dir, name := in.values[fileFlag], ""
	if info, err := os.Stat(dir); err != nil {
		dir, name = filepath.Split(dir)
	} else if !info.IsDir() {
		return fmt.Errorf("%s exists, and may have events that the server no longer has; name a new file", dir)
	}
	partial, err := os.CreateTemp(filepath.Clean(dir), ".audit-export-*")
	if err != nil {
		return err
	}
	defer os.Remove(partial.Name())
	defer partial.Close()
	suggested, err := in.exportTo(ctx, m, partial)
	if err != nil {
		return err
	}
	path, err := keep(partial, filepath.Join(dir, cmp.Or(name, filepath.Base(suggested))))
	if err != nil {
		return err
	}
	if in.on(jsonFlag) {
		return in.printJSON(&gatekeeperv1.ExportEventsResponse{Filename: path})
	}
	_, err = fmt.Fprintf(in.Stdout, "Saved the audit log as %s.\n", text.Escape(path))
	return err
}

func (in *invocation) exportTo(ctx context.Context, m api.Method, w io.Writer) (filename string, err error) {
	request, err := in.request(ctx, m)
	if err != nil {
		return "", err
	}
	part := &gatekeeperv1.ExportEventsResponse{}
	err = in.receive(ctx, m.Path, request, part, func() (bool, error) {
		filename = part.GetFilename()
		_, err := w.Write(part.GetData())
		return false, err
	})
	return filename, err
}
