package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"slices"
	"strings"
	"testing"
)

var (
	// A block of Go names its file, and the list if it is a line to add to one.
	exampleCode = regexp.MustCompile("(?s)```go\n// (\\S+\\.go)(?:, in (\\w+))?\n(.*?)```")
	exampleRun  = regexp.MustCompile("(?s)```console\n\\$ go run ./cmd/freshet ([^\n]*)\n(.*?)```")
)

// TestExtendingPage does what the page says, in an overlay on the source, and expects
// the output that the page shows.
func TestExtendingPage(t *testing.T) {
	if testing.Short() {
		t.Skip("it builds the program")
	}
	root, err := filepath.Abs("../..")
	must(t, err)
	page, err := os.ReadFile(filepath.Join(root, "docs/extending.md"))
	must(t, err)
	text := strings.ReplaceAll(string(page), "\r", "")
	blocks, runs := exampleCode.FindAllStringSubmatch(text, -1), exampleRun.FindAllStringSubmatch(text, -1)
	if len(runs) == 0 || 2*(len(blocks)+len(runs)) != strings.Count(text, "```") {
		t.Fatal("the page has no command, or a block that is not tried")
	}

	dir, replaced := t.TempDir(), map[string]string{}
	for _, block := range blocks {
		file, list, code := filepath.Join(root, block[1]), block[2], []byte(block[3])
		if list != "" {
			source, err := os.ReadFile(file)
			must(t, err)
			at := regexp.MustCompile(`(?ms)^var ` + list + ` = .*?^}`).FindIndex(source)
			if at == nil {
				t.Fatalf("%s has no list %s", block[1], list)
			}
			code = slices.Insert(source, at[1]-1, code...)
		}
		replaced[file] = filepath.Join(dir, strings.ReplaceAll(block[1], "/", "_"))
		must(t, os.WriteFile(replaced[file], code, 0o600))
	}
	overlay, err := json.Marshal(struct{ Replace map[string]string }{replaced})
	must(t, err)
	overlayFile, program := filepath.Join(dir, "overlay.json"), filepath.Join(dir, "freshet.exe")
	must(t, os.WriteFile(overlayFile, overlay, 0o600))
	build := exec.CommandContext(t.Context(), "go", "build", "-buildvcs=false", "-ldflags=-s", "-overlay", overlayFile, "-o", program, ".")
	if out, err := build.CombinedOutput(); err != nil {
		t.Fatalf("%v\n%s", err, out)
	}
	for _, run := range runs {
		got, err := exec.CommandContext(t.Context(), program, strings.Fields(run[1])...).Output()
		if err != nil || string(got) != run[2] {
			t.Errorf("%s: got %v and\n%swant\n%s", run[1], err, got, run[2])
		}
	}
}
