package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"regexp"
	"strings"
	"testing"
)

var (
	// A block of Go is a new file, and a diff is of one place in a file. Each starts with the file's name.
	exampleCode = regexp.MustCompile("(?s)```(go|diff)\n(?://|---) (\\S+)\n(.*?)```")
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
		file, code := filepath.Join(root, block[2]), block[3]
		if block[1] == "diff" {
			code = patched(t, file, code)
		}
		replaced[file] = filepath.Join(dir, strings.ReplaceAll(block[2], "/", "_"))
		must(t, os.WriteFile(replaced[file], []byte(code), 0o600))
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

// patched returns a file's text with a diff applied, which a reader may have done already.
func patched(t *testing.T, file, diff string) string {
	t.Helper()
	var before, after strings.Builder
	for line := range strings.Lines(diff) {
		if line[0] != '+' {
			before.WriteString(line[1:])
		}
		if line[0] != '-' {
			after.WriteString(line[1:])
		}
	}
	source, err := os.ReadFile(file)
	must(t, err)
	text := strings.ReplaceAll(string(source), "\r", "")
	if strings.Contains(text, after.String()) {
		return text
	}
	if strings.Count(text, before.String()) != 1 {
		t.Fatalf("%s does not have this once:\n%s", file, &before)
	}
	return strings.Replace(text, before.String(), after.String(), 1)
}
