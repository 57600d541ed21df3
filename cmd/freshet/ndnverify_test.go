package main

import (
	"bytes"
	"context"
	"math/rand/v2"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

func TestNDNtsVerifies(t *testing.T) {
	packages, err := filepath.Abs(filepath.Join(ndntsFolder(t), "node_modules"))
	must(t, err)
	t.Parallel()
	scripts := t.TempDir()
	must(t, os.Symlink(packages, filepath.Join(scripts, "node_modules")))
	for _, name := range []string{"node20.mjs", "verify.mjs", "verify-check.mjs"} {
		text, err := os.ReadFile(filepath.Join("testdata", "ndnts", name))
		must(t, err)
		site{name: string(text)}.write(t, scripts)
	}

	content := make([]byte, 1<<20+20_000) // a whole block, and three segments
	_, _ = rand.NewChaCha8([32]byte{}).Read(content)
	dir, node := t.TempDir(), startPeer(t)
	site{"dir/file": string(content), "empty": ""}.write(t, dir)
	published, other := node.publish(dir), node.publish(dir, "--name", "other")
	f := startForwarder(t, "--listen", "ws://127.0.0.1:0", "--content", "/cdn", "--home", node.home)

	ctx, cancel := context.WithTimeout(t.Context(), testTimeout)
	defer cancel()
	client := exec.CommandContext(ctx, "node", filepath.Join(scripts, "verify-check.mjs"))
	client.Env = append(os.Environ(), "FORWARDER="+f.listen[0].String(),
		"NAMES="+published.Name+" "+other.Name, "FILE="+filepath.Join(dir, "dir", "file"))
	if out, err := client.CombinedOutput(); err != nil || !bytes.HasSuffix(out, []byte("could not register\n")) {
		t.Fatalf("NDNts: %v\n%s", err, out)
	}
	if s := f.stop(); s.Malformed+s.Oversized > 0 {
		t.Errorf("the forwarder counted %+v", s)
	}
}
