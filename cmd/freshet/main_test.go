package main

import (
	"encoding/json"
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"testing"
	"time"

	"github.com/rogpeppe/go-internal/testscript"
)

// testTimeout is how long a test waits for what should take a moment.
const testTimeout = time.Minute

// TestMain puts this binary on the PATH as freshet, so tests run real processes
// with no build step, under the race detector if it is on.
func TestMain(m *testing.M) {
	testscript.Main(m, map[string]func(){"freshet": main})
}

// noExitDelay spares each process the second that the race detector sleeps at exit.
const noExitDelay = "GORACE=atexit_sleep_ms=0"

func TestCommands(t *testing.T) {
	testscript.Run(t, testscript.Params{
		Dir: "testdata",
		Setup: func(env *testscript.Env) error {
			env.Vars = append(env.Vars, noExitDelay,
				"FRESHET_HOME="+filepath.Join(env.WorkDir, "home"),
				"LISTEN=--listen="+loopbackListen, "GATEWAY=--gateway="+loopbackGateway)
			return nil
		},
		Cmds: map[string]func(*testscript.TestScript, bool, []string){
			"fails": scriptFails, "field": scriptField, "await": scriptAwait, "touch": scriptTouch,
		},
	})
}

// scriptFails is `fails STATUS PATTERN ARGS...`: freshet exits with that status,
// and prints nothing but one line that matches, on stderr.
func scriptFails(ts *testscript.TestScript, _ bool, args []string) {
	if err := ts.Exec("freshet", args[2:]...); fmt.Sprint(err) != "exit status "+args[0] {
		ts.Fatalf("got %v, want exit status %s", err, args[0])
	}
	line := regexp.MustCompile(`^freshet: .*(` + args[1] + `).*\n$`)
	if ts.ReadFile("stdout") != "" || !line.MatchString(ts.ReadFile("stderr")) {
		ts.Fatalf("want only one line, on stderr, that matches %s", line)
	}
}

// scriptField is `field FILE KEY VAR`: it sets VAR from the JSON object in FILE.
func scriptField(ts *testscript.TestScript, _ bool, args []string) {
	var object map[string]any
	ts.Check(json.Unmarshal([]byte(ts.ReadFile(args[0])), &object))
	value, ok := object[args[1]].(string)
	if !ok || value == "" {
		ts.Fatalf("no %q in %v", args[1], object)
	}
	ts.Setenv(args[2], value)
}

// scriptAwait is `await FILE PATTERN`: it waits until the file matches.
func scriptAwait(ts *testscript.TestScript, _ bool, args []string) {
	pattern := regexp.MustCompile(args[1])
	var text []byte
	if !eventually(func() bool { text, _ = os.ReadFile(ts.MkAbs(args[0])); return pattern.Match(text) }) {
		ts.Fatalf("%s never matched %s; it holds:\n%s", args[0], pattern, text)
	}
}

// scriptTouch is `touch PATH`: it makes an empty file, whose path may have Go escapes.
func scriptTouch(ts *testscript.TestScript, _ bool, args []string) {
	path, err := strconv.Unquote(`"` + args[0] + `"`)
	ts.Check(err)
	ts.Check(os.WriteFile(ts.MkAbs(path), nil, 0o644))
}

func eventually(holds func() bool) bool {
	for limit := time.Now().Add(testTimeout); !holds(); time.Sleep(2 * time.Millisecond) {
		if time.Now().After(limit) {
			return false
		}
	}
	return true
}
