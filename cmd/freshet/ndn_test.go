package main

import (
	"bufio"
	"bytes"
	"cmp"
	"context"
	"encoding/json"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/ndn/daemon"
	"github.com/freshet-p2p/freshet/internal/ndn/face"
	"github.com/freshet-p2p/freshet/internal/ndn/ndntest"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

// forwarder is a `freshet ndn` process.
type forwarder struct {
	tb     testing.TB
	cmd    *exec.Cmd
	log    bytes.Buffer // safe to read once cmd has been waited for
	listen []face.URI
}

func startForwarder(tb testing.TB, args ...string) *forwarder {
	tb.Helper()
	f := &forwarder{tb: tb, cmd: exec.Command("freshet", append([]string{"ndn", "--json"}, args...)...)}
	f.cmd.Env, f.cmd.Stderr = append(os.Environ(), noExitDelay), &f.log
	stdout, err := f.cmd.StdoutPipe()
	must(tb, err)
	must(tb, f.cmd.Start())
	tb.Cleanup(func() {
		_ = f.cmd.Process.Kill()
		_ = f.cmd.Wait()
		if log := f.log.Bytes(); tb.Failed() || bytes.Contains(log, []byte("DATA RACE")) {
			tb.Errorf("the log of the forwarder on %s:\n%s", f.listen, log)
		}
	})
	defer time.AfterFunc(testTimeout, func() { _ = f.cmd.Process.Kill() }).Stop()
	line, err := bufio.NewReader(stdout).ReadBytes('\n')
	must(tb, err)
	var r ndnReady
	must(tb, json.Unmarshal(line, &r))
	for _, text := range r.Listen {
		uri, err := face.ParseURI(text)
		must(tb, err)
		f.listen = append(f.listen, uri)
	}
	return f
}

// stop interrupts the process, and returns the counters that it logs last.
func (f *forwarder) stop() (stats daemon.Stats) {
	f.tb.Helper()
	must(f.tb, f.cmd.Process.Signal(os.Interrupt))
	must(f.tb, f.cmd.Wait())
	log := f.log.Bytes()
	must(f.tb, json.NewDecoder(bytes.NewReader(log[max(bytes.LastIndexByte(log, '{'), 0):])).Decode(&stats))
	return stats
}

func TestNDNServesANodesContent(t *testing.T) {
	t.Parallel()
	dir, node := t.TempDir(), startPeer(t)
	var large strings.Builder
	for i := 0; large.Len() < 2_500_000; i++ {
		fmt.Fprintln(&large, i)
	}
	files := site{"large": large.String(), "empty": "", "exact": large.String()[:1_024_000], "a dir/100%?#.txt": "one"}
	files.write(t, dir)
	first := node.publish(dir)
	f := startForwarder(t, "--listen", "tcp://127.0.0.1:0", "--content", "/cdn", "--home", node.home)
	app := ndntest.Dial(t, f.listen[0])

	discover := func(name packet.Name) *packet.Data {
		t.Helper()
		in := ndntest.Interest(name)
		in.CanBePrefix, in.MustBeFresh = true, true
		answer := app.Ask(in)
		if answer.Data == nil {
			t.Fatalf("%s got a Nack", name)
		}
		return answer.Data
	}
	want := func(name packet.Name, text string) {
		t.Helper()
		if got := slices.Concat(app.Fetch(name, 64)...); string(got) != text {
			t.Errorf("%s has %d bytes (%.20q), want %d", name, len(got), got, len(text))
		}
	}
	named, fixed := "/cdn/ipns/"+first.Name, "/cdn/ipfs/"+first.CID
	for path, text := range files {
		for _, root := range []string{named, fixed} {
			name := ndntest.Name(root)
			for part := range strings.SplitSeq(path, "/") {
				name = name.Append(packet.Generic(part))
			}
			if got := discover(name).Name; got != name+ndntest.Name("/v=1/seg=0") {
				t.Errorf("discovered %s", got)
			}
			want(name+ndntest.Name("/v=1"), text)
		}
	}

	site{"empty": "no longer", "new": "two"}.write(t, dir)
	node.publish(dir)
	newest := ndntest.Name(named + "/empty/v=2")
	if got := discover(ndntest.Name(named + "/empty/32=metadata")).Content; !bytes.Equal(got, newest.AppendWire(nil)) {
		t.Errorf("the metadata is %q, want %s", got, newest)
	}
	want(newest, "no longer")

	_, record := node.get(first.Name, "?format=ipns-record")
	if got := discover(ndntest.Name("/cdn/record/" + first.Name)); !got.Name.HasPrefix(ndntest.Name("/cdn/record/"+first.Name+"/v=2")) || string(got.Content) != record {
		t.Errorf("%s is not the newest record", got.Name)
	}
	_, root := node.get(first.Name, "?format=raw&version=1")
	want(ndntest.Name("/cdn/block/"+first.CID+"/v=1"), root)

	for _, uri := range []string{
		named + "/new/v=1/seg=0", named + "/empty/v=1/seg=1", named + "/empty/v=1/seg=128", named + "/exact/v=1/seg=128",
		named + "/empty/v=0/seg=0", named + "/empty", named + "/v=1/seg=0", named + "/a%20dir/v=1/seg=0",
		named + "/a%20dir/...../empty/v=1/seg=0", fixed + "/empty/v=2/seg=0", "/cdn/ipns/nonsense/v=1/seg=0", "/cdn/metrics/v=1/seg=0",
		"/cdn/block/" + first.CID + "/empty/v=1/seg=0", "/cdn/block/nonsense/v=1/seg=0", "/cdn/record/" + first.Name + "/v=2/seg=128",
	} {
		if answer := app.Ask(ndntest.Interest(ndntest.Name(uri))); answer.Nack != packet.NoRoute {
			t.Errorf("%s got %+v, want a Nack", uri, answer.Data)
		}
	}

	node.kill()
	if answer := app.Ask(ndntest.Interest(ndntest.Name(named + "/new/v=2/seg=0"))); !answer.IsNack {
		t.Error("a stopped node answered")
	}
	node.serve()
	want(ndntest.Name(named+"/new/v=2"), "two")
}

// ndntsFolder returns where the NDNts packages are installed. FRESHET_NDNTS names
// the folder, and makes their absence a failure.
func ndntsFolder(t *testing.T) string {
	named := os.Getenv("FRESHET_NDNTS")
	folder := cmp.Or(named, filepath.Join("testdata", "ndnts"))
	_, err := exec.LookPath("node")
	if err == nil {
		_, err = os.Stat(filepath.Join(folder, "node_modules", "@ndn"))
	}
	if err != nil && named == "" {
		t.Skip("this needs Node.js, and `npm install` in cmd/freshet/testdata/ndnts")
	}
	must(t, err)
	return folder
}

// runNDNts runs a script of testdata/ndnts with the packages in a folder, and wants its last line.
func runNDNts(t *testing.T, folder, script, last string, env ...string) {
	t.Helper()
	// Node.js looks for packages beside the scripts.
	dir := t.TempDir()
	packages, err := filepath.Abs(filepath.Join(folder, "node_modules"))
	must(t, err)
	must(t, os.Symlink(packages, filepath.Join(dir, "node_modules")))
	scripts, err := filepath.Glob(filepath.Join("testdata", "ndnts", "*.mjs"))
	must(t, err)
	for _, path := range scripts {
		text, err := os.ReadFile(path)
		must(t, err)
		site{filepath.Base(path): string(text)}.write(t, dir)
	}

	ctx, cancel := context.WithTimeout(t.Context(), testTimeout)
	defer cancel()
	client := exec.CommandContext(ctx, "node", filepath.Join(dir, script))
	client.Env = append(os.Environ(), env...)
	if out, err := client.CombinedOutput(); err != nil || !bytes.HasSuffix(out, []byte(last+"\n")) {
		t.Fatalf("NDNts: %v\n%s", err, out)
	}
}

func TestNDNts(t *testing.T) {
	folder := ndntsFolder(t)
	t.Parallel()
	sockets, err := os.MkdirTemp("", "ndn") // the test's own folder may be too long for a socket
	must(t, err)
	defer os.RemoveAll(sockets)
	dir, node := t.TempDir(), startPeer(t)
	text := strings.Repeat("fresh ", 5000)
	site{"file": text}.write(t, dir)
	published := node.publish(dir)

	far := startForwarder(t, "--listen", "tcp://127.0.0.1:0", "--listen", "unix://"+filepath.Join(sockets, "s"), "--content", "/cdn", "--home", node.home)
	middle := startForwarder(t, "--listen", "tcp://127.0.0.1:0", "--route", "/="+far.listen[0].String())
	near := startForwarder(t, "--listen", "tcp://127.0.0.1:0", "--route", "/="+middle.listen[0].String())
	_, port, err := net.SplitHostPort(near.listen[0].Address)
	must(t, err)

	runNDNts(t, folder, "chain.mjs", "fetched a node's file", "PRODUCER_SOCKET="+far.listen[1].Address, "CONSUMER_PORT="+port,
		"CONTENT_NAME=/cdn/ipns/"+published.Name+"/file", "CONTENT_TEXT="+text)

	const segments = 1250
	for i, f := range []*forwarder{near, middle, far} {
		if s := f.stop(); s.Data < segments || s.Malformed+s.Oversized > 0 || i == 0 && s.Hits < segments {
			t.Errorf("forwarder %d from the consumer counted %+v", i+1, s)
		}
	}
}
