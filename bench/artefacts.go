//go:build linux

package main

import (
	"bytes"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
)

// An artefact is something that people deploy. make fills one folder with its first version,
// and another with its second.
type artefact struct {
	name, change string
	needs        []string
	make         func(t *trial, first, second string) error
}

var artefacts = []artefact{
	{"source tar", "20 lines added near its start", nil, tarWith(func(tar []byte) []byte {
		return slices.Concat(tar[:5000], bytes.Repeat([]byte("// One more line of source.\n"), 20), tar[5000:])
	})},
	{"reordered tar", "its pieces of 50 kB shuffled", nil, tarWith(func(tar []byte) []byte {
		pieces := slices.Collect(slices.Chunk(tar, 50_000))
		rand.New(rand.NewPCG(1, 1)).Shuffle(len(pieces), func(i, j int) { pieces[i], pieces[j] = pieces[j], pieces[i] })
		return slices.Concat(pieces...)
	})},
	{"stripped Go binary", "one line changed", nil, makeBinaries},
	{"SQLite file", "100 rows changed", []string{"python3"}, makeDatabases},
	{"source tree", "a line added to every tenth file, which is renamed", nil, makeTrees},
}

// tool runs a program outside the rig, so that its memory does not count as the trial's.
func tool(t *trial, program string, args ...string) ([]byte, error) {
	cmd := exec.CommandContext(t.Context(), program, args...)
	cmd.Stderr = os.Stderr
	return cmd.Output()
}

func goSource(t *trial) (string, error) {
	root, err := tool(t, "go", "env", "GOROOT")
	return filepath.Join(strings.TrimSpace(string(root)), "src"), err
}

func tarWith(change func([]byte) []byte) func(t *trial, first, second string) error {
	return func(t *trial, first, second string) error {
		source, err := goSource(t)
		if err != nil {
			return err
		}
		tar, err := tool(t, "tar", "--sort=name", "-cf", "-", "-C", source, "go", "net", "os", "runtime", "crypto")
		if err != nil {
			return err
		}
		tar = tar[:min(len(tar), scaled(t, 38_000_000, 100_000))]
		if err := os.WriteFile(filepath.Join(first, "source.tar"), tar, 0o644); err != nil {
			return err
		}
		return os.WriteFile(filepath.Join(second, "source.tar"), change(tar), 0o644)
	}
}

// makeBinaries builds the freshet command as it is, and with one more statement in main.
func makeBinaries(t *trial, first, second string) error {
	const command = "github.com/freshet-p2p/freshet/cmd/freshet"
	module, err := tool(t, "go", "list", "-m", "-f", "{{.Dir}}", "github.com/freshet-p2p/freshet")
	if err != nil {
		return err
	}
	root := strings.TrimSpace(string(module))
	path := filepath.Join(root, "cmd", "freshet", "main.go")
	source, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	scratch, err := t.TempDir()
	if err != nil {
		return err
	}
	changed, overlay := filepath.Join(scratch, "main.go"), filepath.Join(scratch, "overlay.json")
	if err := os.WriteFile(overlay, fmt.Appendf(nil, `{"Replace":{%q:%q}}`, path, changed), 0o644); err != nil {
		return err
	}
	for dir, line := range map[string]string{first: "", second: `print(os.Getenv("ONE_MORE_LINE"))`} {
		if err := os.WriteFile(changed, bytes.Replace(source, []byte("func main() {"), []byte("func main() {\n"+line), 1), 0o644); err != nil {
			return err
		}
		if _, err := tool(t, "go", "build", "-C", root, "-overlay", overlay, "-ldflags=-s -w", "-o", filepath.Join(dir, "tool"), command); err != nil {
			return err
		}
	}
	return nil
}

func makeDatabases(t *trial, first, second string) error {
	const script = `
import random, shutil, sqlite3, sys
first, second, rows = sys.argv[1] + "/data.db", sys.argv[2] + "/data.db", int(sys.argv[3])
r = random.Random(1)
token = lambda: "%x" % r.getrandbits(128)
words = [token()[:r.randrange(3, 10)] for _ in range(2000)]
with sqlite3.connect(first) as db:
    db.execute("create table t(id integer primary key, token text, note text)")
    db.executemany("insert into t values(?, ?, ?)", ((i, token(), " ".join(r.choices(words, k=22))) for i in range(rows)))
shutil.copy(first, second)
with sqlite3.connect(second) as db:
    db.executemany("update t set token = ? where id = ?", [(token(), r.randrange(rows)) for _ in range(100)])
`
	_, err := tool(t, "python3", "-c", script, first, second, fmt.Sprint(scaled(t, 195_000, 1000)))
	return err
}

func makeTrees(t *trial, first, second string) error {
	source, err := goSource(t)
	if err != nil {
		return err
	}
	for _, dir := range []string{first, second} {
		if err := os.CopyFS(dir, os.DirFS(filepath.Join(source, "net"))); err != nil {
			return err
		}
	}
	files, err := filepath.Glob(filepath.Join(second, "*.go"))
	for i := 0; i < len(files) && err == nil; i += 10 {
		var text []byte
		if text, err = os.ReadFile(files[i]); err == nil {
			err = os.WriteFile(strings.TrimSuffix(files[i], "go")+"3f9a1c.go", append([]byte("// Changed.\n"), text...), 0o644)
		}
		if err == nil {
			err = os.Remove(files[i])
		}
	}
	return err
}
