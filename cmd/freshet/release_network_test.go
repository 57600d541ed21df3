package main

import (
	"bytes"
	"math/rand/v2"
	"os/exec"
	"path/filepath"
	"strconv"
	"strings"
	"sync"
	"testing"
)

const releaseCommit = "4ba25640cf2b28edbf0b3aa8c91e89c6284e1a22"

// buildRelease returns the path of the release's program.
func buildRelease(t *testing.T) string {
	if testing.Short() {
		t.Skip("it compiles the release")
	}
	source, err := exec.Command("git", "-C", "../..", "archive", releaseCommit).Output()
	if err != nil {
		t.Skipf("no git history with the release, %.7s (%v); a full clone has it", releaseCommit, err)
	}
	dir := t.TempDir()
	output(t, exec.Command("tar", "-xf", "-", "-C", dir), source)
	goTool(t, "build", "-C", dir, "-buildvcs=false", "-ldflags=-s", "./cmd/freshet")
	return filepath.Join(dir, "freshet")
}

func TestReleaseSharesANetworkWithThisBuild(t *testing.T) {
	t.Parallel()
	release := buildRelease(t)
	eachRouter(t, func(t *testing.T, router string) {
		t.Run("release publishes", func(t *testing.T) { testMixedNetwork(t, router, release, "freshet") })
		t.Run("release reads", func(t *testing.T) { testMixedNetwork(t, router, "freshet", release) })
		t.Run("release beside a front", func(t *testing.T) { testReleaseBesideAFront(t, router, release) })
	})
}

// testMixedNetwork has one program publish to three readers that run the other.
func testMixedNetwork(t *testing.T, router, publishing, reading string) {
	start := func(program string, args ...string) *peer {
		return (&peer{tb: t, home: t.TempDir(), program: program}).start(args...)
	}
	publisher := start(publishing, "--router", router)
	var readers []*peer
	for range 3 {
		readers = append(readers, start(reading, "--join", publisher.Invite))
	}
	files, dir := newSite(t)
	name := publisher.publish(dir).Name
	readAtOnce(t, readers, name+"/data/large.bin", files["data/large.bin"])
	files.check(name, readers...)

	// A session read asks nobody for a name that it holds, so this version must be pushed. The
	// crowd for it is of both kinds, which are referred to each other.
	readers = append(readers, start(publishing, "--join", readers[0].Invite), start(publishing, "--join", readers[1].Invite))
	site{"page.txt": "first"}.check(name, readers...)
	added := make([]byte, 4<<20)
	_, _ = rand.NewChaCha8([32]byte{1}).Read(added)
	site{"page.txt": "second", "added": string(added)}.write(t, dir)
	publisher.publish(dir)
	site{"page.txt": "second"}.await(name, readers...)
	readAtOnce(t, readers, name+"/added", string(added))
	site{"page.txt?fresh=latest": "second", "page.txt?version=1": "first"}.check(name, readers...)

	// Every reader, of either kind, takes a copy.
	site{"page.txt": "third"}.write(t, dir)
	publisher.publish(dir, "--copies", strconv.Itoa(len(readers)))
	for _, p := range append(readers, publisher) {
		if s := p.status(); s.Rejected > 0 || p != publisher && s.HeldBytes == 0 {
			t.Errorf("%s rejected %d messages, and holds %d bytes", p.program, s.Rejected, s.HeldBytes)
		}
	}
}

// testReleaseBesideAFront has the release hold an origin's name, and introduce a gateway to its front.
func testReleaseBesideAFront(t *testing.T, router, release string) {
	front := startPeer(t, "--router", router, "--origin", "web="+startOrigin(t, ""))
	name := front.Origins[0].Name
	old := (&peer{tb: t, home: t.TempDir(), program: release}).start("--join", front.Invite)
	if _, page := old.get(name, ""); !strings.Contains(page, "upgrade it") {
		t.Errorf("the release serves %q", page)
	}
	edge := startPeer(t, "--join", old.Invite)
	site{"a": "/a 1"}.check(name, edge, front)
	front.run(nil, "purge", "web")
	site{"a": "/a 2"}.await(name, edge, front)

	files, dir := newSite(t)
	files.check(old.publish(dir).Name, front, edge)
	for _, p := range []*peer{front, old, edge} {
		if s := p.status(); s.Rejected > 0 {
			t.Errorf("%s rejected %d messages", p.Gateway, s.Rejected)
		}
	}
}

func readAtOnce(t *testing.T, readers []*peer, ref, want string) {
	var reads sync.WaitGroup
	for _, p := range readers {
		reads.Go(func() {
			var stderr bytes.Buffer
			get := p.command("get", ref)
			get.Stderr = &stderr
			if got, err := get.Output(); err != nil || string(got) != want {
				t.Errorf("%s got %d bytes of %d: %v: %s", p.program, len(got), len(want), err, &stderr)
			}
		})
	}
	reads.Wait()
}
