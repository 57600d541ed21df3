package main

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"
)

// getter is a `freshet get` process that runs in the background.
type getter struct {
	t   *testing.T
	cmd *exec.Cmd
	log string // a file with its stdout and stderr
}

func startGetter(t *testing.T, cmd *exec.Cmd) getter {
	log, err := os.Create(filepath.Join(t.TempDir(), "log"))
	must(t, err)
	defer log.Close()
	cmd.Stdout, cmd.Stderr = log, log
	must(t, cmd.Start())
	t.Cleanup(func() { _, _ = cmd.Process.Kill(), cmd.Wait() })
	return getter{t, cmd, log.Name()}
}

func (g getter) await(text string) {
	g.t.Helper()
	var log []byte
	if !eventually(func() bool { log, _ = os.ReadFile(g.log); return bytes.Contains(log, []byte(text)) }) {
		g.t.Fatalf("get never said %q, only:\n%s", text, log)
	}
}

func (g getter) awaitVersion(version int, path, want string) {
	g.t.Helper()
	g.await(fmt.Sprintf(`"version":%d,`, version))
	if got, err := os.ReadFile(path); string(got) != want {
		g.t.Fatalf("at version %d, %s holds %q (%v), want %q", version, path, got, err, want)
	}
}

func (g getter) stop() {
	g.t.Helper()
	must(g.t, g.cmd.Process.Signal(syscall.SIGTERM))
	must(g.t, g.cmd.Wait())
}

func TestFollowOutlivesBadVersionsAndRestarts(t *testing.T) {
	t.Parallel()
	p, dir, live := startPeer(t), t.TempDir(), filepath.Join(t.TempDir(), "live")
	page := filepath.Join(live, "page")
	site{"www/page": "one"}.write(t, dir)
	ref := p.publish(dir).Label + "/www"
	g := startGetter(t, p.command("get", ref, "--follow", "-o", live))
	g.awaitVersion(1, page, "one")

	must(t, os.RemoveAll(filepath.Join(dir, "www")))
	p.publish(dir)
	g.await("version 2 is not in place")
	g.awaitVersion(1, page, "one")

	p.kill()
	p.serve("--listen", loopbackListen, "--gateway", loopbackGateway)
	site{"www/page": "three"}.write(t, dir)
	p.publish(dir)
	g.awaitVersion(3, page, "three")
	g.stop()

	site{"page": "THREE"}.write(t, live)
	startGetter(t, p.command("get", ref, "--follow", "-o", live)).awaitVersion(3, page, "three")
}

func TestGetJoinLeavesNothingBehind(t *testing.T) {
	t.Parallel()
	p, dir, temp, out := startPeer(t), t.TempDir(), t.TempDir(), filepath.Join(t.TempDir(), "page")
	site{"page": "one"}.write(t, dir)
	ref := p.publish(dir).Name + "/page"
	visitor := &peer{home: filepath.Join(temp, "home")}
	get := func(invite string, args ...string) *exec.Cmd {
		cmd := visitor.command(append([]string{"get", ref}, args...)...)
		cmd.Env = append(cmd.Env, "TMPDIR="+temp, "FRESHET_JOIN="+invite)
		return cmd
	}

	if said, _ := get("").CombinedOutput(); !strings.Contains(string(said), "--join INVITE") {
		t.Errorf("with no node and no invite, get said %q", said)
	}
	if got, err := get(p.Invite).Output(); err != nil || string(got) != "one" {
		t.Errorf("got %q and %v, want one", got, err)
	}
	g := startGetter(t, get("", "--join", p.Invite, "--follow", "-o", out))
	g.awaitVersion(1, out, "one")
	site{"page": "two"}.write(t, dir)
	p.publish(dir)
	g.awaitVersion(2, out, "two")
	g.stop()
	if left, err := os.ReadDir(temp); err != nil || len(left) > 0 {
		t.Errorf("left behind: %v (%v)", left, err)
	}
}
