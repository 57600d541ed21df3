package main

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"io"
	"net/http"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet"
)

const (
	loopbackListen  = "/ip4/127.0.0.1/tcp/0"
	loopbackGateway = "127.0.0.1:0"
)

// peer is a `freshet serve` process on loopback.
type peer struct {
	ready
	tb      testing.TB
	home    string
	program string // if it is not this build
	cmd     *exec.Cmd
	log     bytes.Buffer // safe to read once cmd has been waited for
}

// startNetwork starts n peers, each joined through the one before. The first founds
// the network, and gets the extra arguments.
func startNetwork(tb testing.TB, router string, n int, extra ...string) []*peer {
	peers := []*peer{startPeer(tb, append(extra, "--router", router)...)}
	for len(peers) < n {
		peers = append(peers, startPeer(tb, "--join", peers[len(peers)-1].Invite))
	}
	return peers
}

func startPeer(tb testing.TB, args ...string) *peer {
	return (&peer{tb: tb, home: tb.TempDir()}).start(args...)
}

func (p *peer) start(args ...string) *peer {
	tb := p.tb
	tb.Cleanup(func() {
		p.kill()
		if log := p.log.Bytes(); tb.Failed() || bytes.Contains(log, []byte("DATA RACE")) {
			tb.Errorf("the log of %s:\n%s", p.Gateway, log)
		}
	})
	// The defaults come first, so that args can override them.
	p.serve(append([]string{"--listen", loopbackListen, "--gateway", loopbackGateway, "--status", "none"}, args...)...)
	return p
}

func (p *peer) command(args ...string) *exec.Cmd {
	cmd := exec.Command(cmp.Or(p.program, "freshet"), append(args, "--home", p.home, "--json")...)
	cmd.Env = append(os.Environ(), noExitDelay, "FRESHET_JOIN=")
	return cmd
}

// serve starts the process, and waits until it is ready.
func (p *peer) serve(args ...string) {
	p.tb.Helper()
	cmd := p.command(append([]string{"serve"}, args...)...)
	cmd.Stderr = &p.log
	stdout, err := cmd.StdoutPipe()
	must(p.tb, err)
	must(p.tb, cmd.Start())
	p.cmd = cmd
	defer time.AfterFunc(testTimeout, func() { _ = cmd.Process.Kill() }).Stop()
	line, err := bufio.NewReader(stdout).ReadBytes('\n')
	must(p.tb, err)
	must(p.tb, json.Unmarshal(line, &p.ready))
}

// kill ends the process as kill -9 does, if it is running.
func (p *peer) kill() {
	if p.cmd != nil {
		_ = p.cmd.Process.Kill()
		_ = p.cmd.Wait()
		p.cmd = nil
	}
}

func (p *peer) publish(path string, flags ...string) (published freshet.Published) {
	p.tb.Helper()
	must(p.tb, json.Unmarshal(p.run(nil, append([]string{"publish", path}, flags...)...), &published))
	return published
}

// get asks the peer's gateway for a path under a name.
func (p *peer) get(name, path string) (status int, body string) {
	p.tb.Helper()
	client := http.Client{Timeout: testTimeout}
	resp, err := client.Get(pathURL(p.Gateway, name) + path)
	must(p.tb, err)
	defer resp.Body.Close()
	data, err := io.ReadAll(resp.Body)
	must(p.tb, err)
	return resp.StatusCode, string(data)
}

// site is the text of each file in a folder, by path.
type site map[string]string

func (s site) write(tb testing.TB, dir string) {
	tb.Helper()
	for path, text := range s {
		path = filepath.Join(dir, path)
		must(tb, os.MkdirAll(filepath.Dir(path), 0o755))
		must(tb, os.WriteFile(path, []byte(text), 0o644))
	}
}

// check wants every file right on every gateway, at the first request.
func (s site) check(name string, peers ...*peer) {
	for _, p := range peers {
		p.tb.Helper()
		for path, want := range s {
			if status, got := p.get(name, path); status != http.StatusOK || got != want {
				p.tb.Fatalf("%s on %s: status %d with %d bytes (%.200q), want %d bytes", path, p.Gateway, status, len(got), got, len(want))
			}
		}
	}
}

// await waits until every gateway serves every file.
func (s site) await(name string, peers ...*peer) {
	for _, p := range peers {
		p.tb.Helper()
		for path, want := range s {
			var got string
			if !eventually(func() bool { _, got = p.get(name, path); return got == want }) {
				p.tb.Fatalf("%s on %s is still %.200q, want %.200q", path, p.Gateway, got, want)
			}
		}
	}
}

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}
