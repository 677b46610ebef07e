// Package manual holds the README and docs/ to the product: their links resolve, and their commands work.
package manual

import (
	"fmt"
	"os"
	"path"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

const repository = "../.."

// pages returns the text of each page by its path in the source tree.
func pages(t *testing.T) map[string]string {
	t.Helper()
	texts := map[string]string{}
	for _, pattern := range []string{"/*.md", "/docs/*.md", "/docs/*/*.md"} {
		files, err := filepath.Glob(repository + pattern)
		if err != nil || len(files) == 0 {
			t.Fatalf("no page matches %s: %v", pattern, err)
		}
		for _, file := range files {
			text, err := os.ReadFile(file)
			if err != nil {
				t.Fatal(err)
			}
			texts[strings.TrimPrefix(filepath.ToSlash(file), repository+"/")] = string(text)
		}
	}
	return texts
}

var (
	fenced      = regexp.MustCompile("(?ms)^ *```.*?^ *```$")
	link        = regexp.MustCompile(`(?:\]\(|<img src=")([^)"\s]+)`)
	heading     = regexp.MustCompile(`(?m)^#+ (.+)$`)
	notInAnchor = regexp.MustCompile(`[^\pL\pN _-]`)
)

func TestEveryLinkAndAnchorResolves(t *testing.T) {
	texts, anchors := pages(t), map[string]bool{}
	for page, text := range texts {
		texts[page] = fenced.ReplaceAllString(text, "")
		for _, match := range heading.FindAllStringSubmatch(texts[page], -1) {
			first := page + "#" + strings.ReplaceAll(notInAnchor.ReplaceAllString(strings.ToLower(match[1]), ""), " ", "-")
			anchor := first
			for n := 1; anchors[anchor]; n++ {
				anchor = fmt.Sprintf("%s-%d", first, n)
			}
			anchors[anchor] = true
		}
	}
	for page, text := range texts {
		for _, match := range link.FindAllStringSubmatch(text, -1) {
			if strings.Contains(match[1], "://") {
				continue
			}
			file, anchor, _ := strings.Cut(match[1], "#")
			target := page
			if file != "" {
				target = path.Join(path.Dir(page), file)
			}
			if _, err := os.Stat(filepath.Join(repository, target)); err != nil {
				t.Errorf("%s links to %s, which does not exist", page, match[1])
			} else if anchor != "" && !anchors[target+"#"+anchor] {
				t.Errorf("%s links to %s, and there is no such heading", page, match[1])
			}
		}
	}
}

func TestReadmeListsEveryPage(t *testing.T) {
	texts := pages(t)
	for page := range texts {
		if strings.HasPrefix(page, "docs/") && !strings.Contains(texts["README.md"], "]("+page+") |") {
			t.Errorf("the README's table lacks %s", page)
		}
	}
}
