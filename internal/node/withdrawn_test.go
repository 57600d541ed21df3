package node

import (
	"crypto/sha256"
	"io"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

func TestWithdrawnBlocksLeaveTheCache(t *testing.T) {
	check := func(err error) {
		t.Helper()
		if err != nil {
			t.Fatal(err)
		}
	}
	open := func(join string) *Node {
		n, err := Open(t.Context(), Config{Home: t.TempDir(), Listen: []string{"/ip4/127.0.0.1/tcp/0"}, Join: join})
		check(err)
		t.Cleanup(func() { check(n.Close()) })
		return n
	}
	origin := open("")
	edge, noted := open(origin.Invite()), newCachedVersions()
	body := func(file string) []byte { return []byte(strings.Repeat(file, 1000)) }
	// deploy publishes files, has the edge read them, and returns the version's root.
	deploy := func(files ...string) cid.Cid {
		dir := t.TempDir()
		for _, file := range files {
			check(os.WriteFile(filepath.Join(dir, file), body(file), 0o600))
		}
		p, err := origin.Publish(t.Context(), dir, PublishOptions{Label: "site", Keep: 2})
		check(err)
		for _, file := range files {
			_, err := edge.Copy(t.Context(), p.Ref.Name.String()+"/"+file, io.Discard, overlay.Guarantee{MinVersion: p.Version.Record.Version}, nil)
			check(err)
		}
		noted.note(p.Version)
		return p.Version.Root
	}
	first := deploy("secret", "earlier", "current")
	deploy("earlier")
	deploy("current")
	roots := noted.takeWithdrawn()
	if !slices.Equal(roots, []cid.Cid{first}) {
		t.Fatalf("%v are withdrawn, want only %v", roots, first)
	}

	await := func(file string, held bool) {
		t.Helper()
		for start := time.Now(); edge.driver.Has(sha256.Sum256(body(file))) != held; time.Sleep(time.Millisecond) {
			if time.Since(start) > 10*time.Second {
				t.Fatalf("that the edge has %s is %v", file, !held)
			}
		}
	}
	await("secret", true)
	edge.evict(roots)
	await("secret", false)
	await("earlier", true)
	await("current", true)
}
