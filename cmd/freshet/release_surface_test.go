package main

import (
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"

	"github.com/spf13/cobra"
	"github.com/spf13/pflag"

	"github.com/freshet-p2p/freshet/internal/demo"
)

// surface is a set of things that users rely on, each worded as one line.
type surface map[string]bool

func (s surface) addf(format string, args ...any) { s[fmt.Sprintf(format, args...)] = true }

// covers wants every line of a list that the release made. More is fine.
func (s surface) covers(t *testing.T, list string) {
	t.Helper()
	text, err := os.ReadFile(filepath.Join("testdata/release", list))
	must(t, err)
	for line := range strings.Lines(string(text)) {
		if line = strings.TrimSpace(line); !strings.HasPrefix(line, "#") && !s[line] {
			t.Errorf("released, and now gone or changed: %s", line)
		}
	}
}

func TestCommandsAndFlagsOnlyGrow(t *testing.T) {
	s := surface{}
	s.addCommand(new(app).rootCommand())
	s.covers(t, "commands.txt")
}

func (s surface) addCommand(cmd *cobra.Command) {
	s.addf("%s", cmd.CommandPath())
	cmd.LocalFlags().VisitAll(func(flag *pflag.Flag) {
		value := " VALUE"
		if flag.NoOptDefVal != "" {
			value = ""
		}
		s.addf("%s --%s%s", cmd.CommandPath(), flag.Name, value)
		if flag.Shorthand != "" {
			s.addf("%s -%s%s", cmd.CommandPath(), flag.Shorthand, value)
		}
	})
	for _, sub := range cmd.Commands() {
		s.addCommand(sub)
	}
}

func TestJSONKeysAndMetricsOnlyGrow(t *testing.T) {
	t.Parallel()
	s, dir, out := surface{}, t.TempDir(), t.TempDir()
	site{"page": "one"}.write(t, dir)
	must(t, os.Symlink("page", filepath.Join(dir, "link")))
	p := startPeer(t, dir, "--name", "served", "--status", loopbackGateway)
	other := startPeer(t, "--join", p.Invite)
	name := p.publish(dir, "--name", "site").Name
	car, record, key := filepath.Join(out, "car"), filepath.Join(out, name+".ipns-record"), filepath.Join(out, "key")

	run := func(p *peer, command string, args ...string) {
		s.addJSON(t, command, p.run(nil, append(strings.Fields(command), args...)...))
	}
	run(p, "publish", dir, "--name", "site")
	run(p, "rollback", "site", "1")
	for _, command := range []string{"resolve", "ls", "history", "pin"} {
		run(p, command, "site")
	}
	run(p, "get", "site/page", "-o", filepath.Join(out, "page"))
	run(p, "export", "site", "-o", car)
	run(p, "export", "site", "-o", record)
	run(other, "import", car)
	run(other, "import", record)
	run(p, "key export", "site", "-o", key)
	run(other, "key import", "site", key)
	for _, command := range []string{"key list", "status", "invite", "version", "sim"} {
		run(p, command)
	}
	run(p, "unpin", name)
	run(p, "sim cache", "--scheme", "lru", "--warmup", "0", "--requests", "1000", "--runs", "2")
	s.addMetrics(t, p.Status+"metrics")
	run(other, "secret change")

	// These commands do not end by themselves, so their lines are made from their types.
	for command, line := range map[string]any{
		"serve": p.ready, "demo": demoReady{}, "demo update": demo.Update{}, "ndn": ndnReady{},
	} {
		text, err := json.Marshal(line)
		must(t, err)
		s.addJSON(t, command, text)
	}
	s.covers(t, "output.txt")
}

// addJSON adds the path and type of each value.
func (s surface) addJSON(t *testing.T, command string, text []byte) {
	var walk func(path string, value any)
	walk = func(path string, value any) {
		switch value := value.(type) {
		case map[string]any:
			for key, member := range value {
				walk(path+"."+key, member)
			}
		case []any:
			for _, element := range value {
				walk(path+"[]", element)
			}
		case nil:
			s.addf("%s", path)
		default:
			s.addf("%s %T", path, value)
		}
	}
	var result any
	must(t, json.Unmarshal(text, &result))
	walk(command+" ", result)
}

func (s surface) addMetrics(t *testing.T, url string) {
	resp, err := (&http.Client{Timeout: testTimeout}).Get(url)
	must(t, err)
	defer resp.Body.Close()
	page, err := io.ReadAll(resp.Body)
	must(t, err)
	for line := range strings.Lines(string(page)) {
		if metric, ok := strings.CutPrefix(line, "# TYPE freshet_"); ok {
			s.addf("metric freshet_%s", strings.TrimSpace(metric))
		}
	}
}
