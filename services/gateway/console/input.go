package console

import (
	"errors"
	"io"
	"mime/multipart"
	"net/http"
	"net/url"
	"strings"

	"github.com/countersign-io/countersign/internal/reason"
	"github.com/countersign-io/countersign/internal/text"
	"github.com/countersign-io/countersign/services/gateway/browser"
)

// maxFormBytes is more than the gateway lets a request have, so that no upload is written to disk.
const maxFormBytes = 4 << 20

// query returns a parameter of the address as text that protobuf can carry.
func (v *visit) query(name string) string { return tidy(v.r.URL.Query().Get(name)) }

// back returns the page to which a form leads back.
func (v *visit) back() string { return browser.LocalPath(v.query("back")) }

// readForm fills v.posted, if the form has the CSRF token that belongs to secret. An uploaded file becomes its field's text.
func (v *visit) readForm(secret string) error {
	err := v.r.ParseForm()
	if err == nil {
		err = v.r.ParseMultipartForm(maxFormBytes)
	}
	if _, tooLarge := errors.AsType[*http.MaxBytesError](err); tooLarge {
		return reason.InvalidArgument.Errorf("the form is larger than the limit of 1 MiB; nothing has changed")
	} else if err != nil && !errors.Is(err, http.ErrNotMultipart) {
		return reason.InvalidArgument.Errorf("the form could not be read; nothing has changed")
	}
	if err := browser.CheckCSRF(v.r, secret); err != nil {
		return err
	}
	v.posted = url.Values{}
	for name, values := range v.r.PostForm {
		for _, value := range values {
			v.posted.Add(name, tidy(value))
		}
	}
	if v.r.MultipartForm == nil {
		return nil
	}
	for field, uploads := range v.r.MultipartForm.File {
		content, err := readUpload(uploads[0])
		if err != nil {
			return reason.InvalidArgument.Errorf("%s: %v", text.Excerpt(uploads[0].Filename), err)
		}
		v.posted.Set(strings.TrimPrefix(field, "file."), tidy(content))
	}
	return nil
}

func readUpload(upload *multipart.FileHeader) (string, error) {
	file, err := upload.Open()
	if err != nil {
		return "", err
	}
	defer file.Close()
	data, err := io.ReadAll(file)
	if err != nil {
		return "", err
	}
	content, err := text.Decode(data)
	if err == nil && strings.TrimSpace(content) == "" {
		return "", errors.New("the file is empty")
	}
	return content, err
}

// tidy undoes the CRLF that browsers put at line ends, and mends what is not UTF-8.
func tidy(s string) string {
	return strings.ToValidUTF8(strings.ReplaceAll(s, "\r\n", "\n"), "\uFFFD")
}
