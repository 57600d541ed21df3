package main

import (
	"encoding/json"
	"os"
	"os/exec"
	"path/filepath"
	"slices"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet"
)

// releasedTree is what testdata/release/home.sh made of a word.
func releasedTree(word string) site {
	const size = 1_100_000
	return site{"sub/page": word, "large": strings.Repeat(word+"\n", size/len(word))[:size]}
}

func (p *peer) status() (s freshet.Status) {
	p.tb.Helper()
	must(p.tb, json.Unmarshal(p.run(nil, "status"), &s))
	return s
}

func TestReleasedHomeOpensWhole(t *testing.T) {
	t.Parallel()
	const (
		own      = "k51qzi5uqu5dhjcoh76vpar8y560j14a16sxouw5dau85cr8dfsnzu5s5gaip6"
		pinned   = "k51qzi5uqu5dgeklsll6th0vuhpjitosdjckh87zfa3ul9ksea1lnltn5e5h4n"
		held     = "k51qzi5uqu5dhi0nsu56s4wxf3o1l0rdvgnnrycnuxbdfxr0ltwyj9d1aiew10"
		imported = "k51qzi5uqu5dgu33m64knvyq1fn41azah9qmnbrwnv2rtopxm1tsfa659afabx" // its CAR, record and key
		part     = "/ipfs/bafybeibozply7axshguxfitjotyxko6qjp7iqksmd67afti5vvncgn6oyy/sub"
	)
	dir := t.TempDir()
	output(t, exec.Command("tar", "-xzf", "testdata/release/home.tar.gz", "--no-same-owner", "-C", dir), nil)
	var was freshet.Status
	text, err := os.ReadFile(filepath.Join(dir, "status.json"))
	must(t, err)
	must(t, json.Unmarshal(text, &was))

	p := (&peer{tb: t, home: filepath.Join(dir, "home")}).start()
	wantKept := func() {
		t.Helper()
		s := p.status()
		if s.Peer != was.Peer || s.Router != was.Router || s.CacheLimit != was.CacheLimit || s.HoldLimit != was.HoldLimit ||
			s.HeldBytes != was.HeldBytes || !slices.Equal(s.Pins, was.Pins) {
			t.Errorf("the status is\n%+v, and was\n%+v", s, was)
		}
		for name, word := range map[string]string{pinned: "pinned", held: "held", imported: "car"} {
			releasedTree(word).check(name, p)
		}
		if got := p.run(nil, "get", part+"/page"); string(got) != "part" {
			t.Errorf("the pinned folder holds %q", got)
		}
	}
	wantVersion := func(version, word string) {
		t.Helper()
		for path, want := range releasedTree(word) {
			site{path + "?version=" + version: want}.check(own, p)
		}
	}
	wantKept()
	wantVersion("2", "two")
	wantVersion("3", "three")
	if keys := string(p.run(nil, "key", "list")); !strings.Contains(keys, own) || !strings.Contains(keys, imported) {
		t.Errorf("the keys are %s", keys)
	}

	// The followed path is taken over, and the label goes on from its last version.
	followed, next := filepath.Join(dir, "out/site"), t.TempDir()
	g := startGetter(t, p.command("get", "site", "--follow", "-o", followed))
	g.awaitVersion(3, filepath.Join(followed, "large"), releasedTree("three")["large"])
	releasedTree("four").write(t, next)
	p.publish(next, "--name", "site")
	g.awaitVersion(4, filepath.Join(followed, "large"), releasedTree("four")["large"])
	g.stop()

	// The label keeps two versions, so version 2 is collected, and nothing else may go with it.
	if !eventually(func() bool { return p.status().KeptBytes < was.KeptBytes+1<<20 }) {
		t.Errorf("it keeps %d bytes, and kept %d", p.status().KeptBytes, was.KeptBytes)
	}
	p.kill()
	p.serve()
	wantKept()
	wantVersion("3", "three")
	wantVersion("4", "four")
}
