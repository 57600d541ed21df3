package main

import (
	"bytes"
	"context"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"testing"
)

func TestNDNtsManagement(t *testing.T) {
	folder := ndntsFolder(t)
	t.Parallel()
	far := startForwarder(t, "--listen", "tcp://127.0.0.1:0", "--strategy", "/sync=multicast", "--region", "/west")
	near := startForwarder(t, "--listen", "tcp://127.0.0.1:0", "--allow-face", far.listen[0].String())
	port := func(f *forwarder) string {
		_, port, err := net.SplitHostPort(f.listen[0].Address)
		must(t, err)
		return port
	}

	script, err := os.ReadFile(filepath.Join("testdata", "ndnts", "manage.mjs"))
	must(t, err)
	ctx, cancel := context.WithTimeout(t.Context(), testTimeout)
	defer cancel()
	client := exec.CommandContext(ctx, "node", "--input-type=module")
	client.Dir, client.Stdin = folder, bytes.NewReader(script)
	client.Env = append(os.Environ(), "NEAR_PORT="+port(near), "FAR_PORT="+port(far))
	if out, err := client.CombinedOutput(); err != nil || !bytes.HasSuffix(out, []byte("notified\n")) {
		t.Fatalf("NDNts: %v\n%s", err, out)
	}
}
