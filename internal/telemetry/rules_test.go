package telemetry_test

import (
	"maps"
	"os"
	"regexp"
	"slices"
	"strings"
	"testing"

	"github.com/prometheus/common/model"
	"go.yaml.in/yaml/v3"
)

type rule struct {
	Alert, Expr string
	For         model.Duration
	Labels      struct{ Severity string }
	Annotations struct{ Summary, Description string }
}

func loadRules(t *testing.T) (rules []rule) {
	var file struct {
		Groups []struct {
			Name  string
			Rules []rule
		}
	}
	decoder := yaml.NewDecoder(strings.NewReader(string(must(os.ReadFile("../../deploy/prometheus/alerts.yml")))))
	decoder.KnownFields(true)
	if err := decoder.Decode(&file); err != nil || len(file.Groups) == 0 {
		t.Fatalf("%d groups of rules, %v", len(file.Groups), err)
	}
	for _, group := range file.Groups {
		rules = append(rules, group.Rules...)
	}
	return rules
}

func TestRulesAndManualAgreeWithTheExportedMetrics(t *testing.T) {
	s := newScene(t)
	s.spray("sprayed") // Some series exist only once something has failed.
	exported := slices.Collect(maps.Keys(s.scrape()))
	manual := string(must(os.ReadFile("../../docs/monitoring.md")))
	selector, matcher := regexp.MustCompile(`\b((?:countersign|go|process)_\w+)(?:\{(.*?)\})?`), regexp.MustCompile(`(\w+)(=~|!~|!=|=)("[^"]*")`)

	for _, r := range loadRules(t) {
		if r.Expr == "" || r.Labels.Severity == "" || r.Annotations.Description == "" || !strings.Contains(manual, "`"+r.Alert+"`") {
			t.Errorf("%s lacks an expression, a severity, a description or its line in the manual", r.Alert)
		}
		for _, found := range selector.FindAllStringSubmatch(r.Expr, -1) {
			var labels []string
			for _, m := range matcher.FindAllStringSubmatch(found[2], -1) {
				if label := m[1] + "="; m[2] == "=" {
					labels = append(labels, label+m[3])
				} else {
					labels = append(labels, label)
				}
			}
			if !slices.ContainsFunc(exported, func(series string) bool {
				name, has, _ := strings.Cut(series, "{")
				return name == found[1] && !slices.ContainsFunc(labels, func(label string) bool { return !strings.Contains(has, label) })
			}) {
				t.Errorf("%s selects %s, which is not exported", r.Alert, found[0])
			}
		}
	}
	name := regexp.MustCompile(`^(countersign_\w+?)(?:_bucket|_sum|_count)?(?:\{|$)`)
	for _, series := range exported {
		if found := name.FindStringSubmatch(series); found != nil && !strings.Contains(manual, "`"+found[1]+"`") {
			t.Errorf("the manual lacks %s", found[1])
		}
	}
}
