package main

import (
	"bufio"
	"bytes"
	"cmp"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet"
)

// isolated is set for a test that runs in a network namespace of its own.
const isolated = "FRESHET_TEST_ISOLATED"

// TestKubo works with the real Kubo, where it can reach nothing but loopback.
func TestKubo(t *testing.T) {
	if os.Getenv(isolated) == "" {
		runIsolated(t)
		return
	}
	p := startPeer(t)
	dir := t.TempDir()
	writeAwkwardTree(t, dir)
	published := p.publish(dir)
	name, root := published.Name, published.CID
	k := startKubo(t, map[string]string{"Routing.Type": `"dht"`})
	// This one has no peers, and knows only the gateway, by the settings that the manual gives.
	reader := startKubo(t, map[string]string{
		"Routing.Type": `"delegated"`, "Routing.DelegatedRouters": `["` + p.Gateway + `"]`,
		"Provide.Enabled": "false", "HTTPRetrieval.Enabled": "true",
	})

	// The same tree has the same CID and the same CAR.
	if got := k.line("add", "--recursive", "--quieter", dir); got != root {
		t.Fatalf("Kubo makes %s of the tree, and freshet %s", got, root)
	}
	if size := len(k.run(nil, "block", "get", root+"/flat")); size != 256<<10 {
		t.Errorf("the largest folder that is not sharded has %d bytes", size)
	}
	car := p.run(nil, "export", name, "-o", "-")
	if !bytes.Equal(car, k.run(nil, "dag", "export", root)) {
		t.Error("the two CARs of the tree differ")
	}

	// Kubo's own defaults, and documents that link to them, come in and go out unchanged.
	legacy := k.line("add", "--quieter", "--cid-version=0", "--raw-leaves=false", "--chunker=size-262144", filepath.Join(dir, "big.bin"))
	inner := k.run(fmt.Appendf(nil, `{"file":{"/":%q},"inline":{"/":"bafkqaatine"}}`, legacy), "dag", "put", "--store-codec=dag-json")
	outer := strings.TrimSpace(string(k.run(fmt.Appendf(nil, `[{"/":%q}]`, bytes.TrimSpace(inner)), "dag", "put")))
	p.run(k.run(nil, "dag", "export", outer), "import", "-")
	if out := reader.run(p.run(nil, "export", outer, "-o", "-"), "dag", "import"); !bytes.Contains(out, []byte(outer+"\tsuccess")) {
		t.Errorf("Kubo imports the CAR with %q", out)
	}

	// Kubo's first record has sequence 0, and this one points below its root.
	var theirs freshet.Version
	own := k.line("name", "publish", "--allow-offline", "--resolve=false", "--quieter", "/ipfs/"+root+"/sub")
	p.run(k.run(nil, "name", "get", own), "import", "-", "--name", own)
	must(t, json.Unmarshal(p.run(nil, "resolve", own), &theirs))
	if _, body := p.get(own, "note.txt"); body != "note" || theirs.Version != 0 {
		t.Errorf("Kubo's name is at version %d, and serves %q", theirs.Version, body)
	}
	_, relayed := p.get(own, "?format=ipns-record")
	ours := p.run(nil, "export", name, "-o", "-", "--format", "ipns-record")
	for id, record := range map[string][]byte{own: []byte(relayed), name: ours} {
		if out := k.run(record, "name", "inspect", "--verify", id); !bytes.Contains(out, []byte("Valid: true")) {
			t.Errorf("Kubo says of the record of %s:\n%s", id, out)
		}
	}
	k.run(ours, "name", "put", "--allow-offline", name)
	if !bytes.Equal(k.run(nil, "name", "get", name), ours) {
		t.Error("Kubo gives back another record than it was given")
	}

	// The reader has no blocks of the tree, and gets all of it through the gateway.
	if got := reader.line("name", "resolve", name); got != "/ipfs/"+root {
		t.Errorf("Kubo resolves the name to %s", got)
	}
	if !bytes.Equal(reader.run(nil, "dag", "export", "/ipns/"+name), car) {
		t.Error("Kubo fetches another tree")
	}
	site{"sub/note.txt": "newer"}.write(t, dir)
	p.publish(dir)
	if got := reader.line("cat", "/ipns/"+name+"/sub/note.txt"); got != "newer" {
		t.Errorf("after an update, Kubo reads %q", got)
	}
}

// runIsolated runs the test again, in a new network namespace.
func runIsolated(t *testing.T) {
	if _, err := exec.LookPath("ipfs"); err != nil {
		t.Skip("Kubo's ipfs command is not on the PATH")
	}
	inside := []string{"--map-root-user", "--net", "sh", "-c", `ip link set lo up && exec "$@"`, "sh"}
	if out, err := exec.Command("unshare", append(inside, "true")...).CombinedOutput(); err != nil {
		t.Skipf("cannot make a network namespace with unshare and ip: %v: %s", err, out)
	}
	self, err := os.Executable()
	must(t, err)
	cmd := exec.Command("unshare", append(inside, self, "-test.run=^"+t.Name()+"$")...)
	cmd.Env = append(os.Environ(), isolated+"=1", noExitDelay)
	if out, err := cmd.CombinedOutput(); err != nil {
		t.Fatalf("%v:\n%s", err, out)
	}
}

// writeAwkwardTree makes what two implementations of UnixFS are most likely to differ on.
func writeAwkwardTree(t *testing.T, dir string) {
	big := make([]byte, 3<<20+5)
	_, _ = rand.NewChaCha8([32]byte{}).Read(big)
	files := site{"big.bin": string(big), "one-block.bin": string(big[:1<<20]), "empty": "", "sub/note.txt": "note", "sub/é 日本.txt": "text"}
	// A link takes 46 bytes and its name, so "flat" is exactly 256 KiB and "sharded" a byte more.
	for folder, last := range map[string]int{"flat": 206, "sharded": 207} {
		for i := range 1023 {
			files[fmt.Sprintf("%s/%0210d", folder, i)] = ""
		}
		files[folder+"/"+strings.Repeat("z", last)] = ""
	}
	files.write(t, dir)
	must(t, os.Mkdir(filepath.Join(dir, "hollow"), 0o755))
	must(t, os.Symlink("sub/note.txt", filepath.Join(dir, "link")))
	must(t, os.Symlink("/no/such/file", filepath.Join(dir, "dangling")))
}

func (p *peer) run(stdin []byte, args ...string) []byte {
	p.tb.Helper()
	return output(p.tb, p.command(args...), stdin)
}

func output(tb testing.TB, cmd *exec.Cmd, stdin []byte) []byte {
	tb.Helper()
	var stdout, stderr bytes.Buffer
	cmd.Stdin, cmd.Stdout, cmd.Stderr = bytes.NewReader(stdin), &stdout, &stderr
	must(tb, cmd.Start())
	defer time.AfterFunc(testTimeout, func() { _ = cmd.Process.Kill() }).Stop()
	if err := cmd.Wait(); err != nil {
		tb.Fatalf("%v: %v: %s", cmd.Args, err, &stderr)
	}
	return stdout.Bytes()
}

// kubo is a running Kubo that knows no outside host.
type kubo struct {
	t    *testing.T
	repo string
}

func startKubo(t *testing.T, settings map[string]string) kubo {
	k := kubo{t, t.TempDir()}
	k.run(nil, "init", "--profile=test,unixfs-v1-2025")
	k.configure(map[string]string{
		"AutoConf.Enabled": "false", "AutoTLS.Enabled": "false", "Discovery.MDNS.Enabled": "false", "Bootstrap": "[]",
		"Routing.DelegatedRouters": "[]", "Ipns.DelegatedPublishers": "[]", "DNS.Resolvers": "{}",
	})
	k.configure(settings)
	k.serve()
	return k
}

// configure does what `ipfs config --json KEY VALUE` does, without a process for each.
func (k kubo) configure(settings map[string]string) {
	path := filepath.Join(k.repo, "config")
	text, err := os.ReadFile(path)
	must(k.t, err)
	var config map[string]json.RawMessage
	must(k.t, json.Unmarshal(text, &config))
	for key, value := range settings {
		section, field, nested := strings.Cut(key, ".")
		if !nested {
			config[key] = json.RawMessage(value)
			continue
		}
		fields := map[string]json.RawMessage{}
		must(k.t, json.Unmarshal([]byte(cmp.Or(string(config[section]), "{}")), &fields))
		fields[field] = json.RawMessage(value)
		config[section], err = json.Marshal(fields)
		must(k.t, err)
	}
	text, err = json.Marshal(config)
	must(k.t, err)
	must(k.t, os.WriteFile(path, text, 0o600))
}

// serve starts the daemon, and waits until it is ready.
func (k kubo) serve() {
	daemon := k.command("daemon")
	out, err := daemon.StdoutPipe()
	must(k.t, err)
	daemon.Stderr = daemon.Stdout
	must(k.t, daemon.Start())
	k.t.Cleanup(func() {
		_ = daemon.Process.Kill()
		_ = daemon.Wait()
	})
	defer time.AfterFunc(testTimeout, func() { _ = daemon.Process.Kill() }).Stop()
	var log strings.Builder
	for lines := bufio.NewScanner(out); lines.Scan(); fmt.Fprintln(&log, lines.Text()) {
		if lines.Text() == "Daemon is ready" {
			return
		}
	}
	k.t.Fatalf("Kubo did not start:\n%s", &log)
}

func (k kubo) command(args ...string) *exec.Cmd {
	cmd := exec.Command("ipfs", args...)
	cmd.Env = append(os.Environ(), "IPFS_PATH="+k.repo, "IPFS_TELEMETRY=off")
	return cmd
}

func (k kubo) run(stdin []byte, args ...string) []byte {
	k.t.Helper()
	return output(k.t, k.command(args...), stdin)
}

func (k kubo) line(args ...string) string {
	k.t.Helper()
	return strings.TrimSpace(string(k.run(nil, args...)))
}
