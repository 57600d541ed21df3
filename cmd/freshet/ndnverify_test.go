package main

import (
	"math/rand/v2"
	"path/filepath"
	"testing"
)

func TestNDNtsVerifies(t *testing.T) {
	folder := ndntsFolder(t)
	t.Parallel()
	content := make([]byte, 1<<20+20_000) // a whole block, and three segments
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	dir, node := t.TempDir(), startPeer(t)
	site{"dir/file": string(content), "empty": ""}.write(t, dir)
	published, other := node.publish(dir), node.publish(dir, "--name", "other")
	f := startForwarder(t, "--listen", "ws://127.0.0.1:0", "--content", "/cdn", "--home", node.home)

	runNDNts(t, folder, "verify-check.mjs", "could not register", "FORWARDER="+f.listen[0].String(),
		"NAMES="+published.Name+" "+other.Name, "FILE="+filepath.Join(dir, "dir", "file"))
	if s := f.stop(); s.Malformed+s.Oversized > 0 {
		t.Errorf("the forwarder counted %+v", s)
	}
}
