package main

import (
	"context"
	"os/exec"
	"testing"
	"time"
)

// Each story runs real nodes, on their default addresses, in network namespaces.
func TestHostsInNamespaces(t *testing.T) {
	if testing.Short() {
		t.Skip("it starts some twenty nodes")
	}
	if out, err := exec.Command("unshare", "-nm", "sh", "-c", "ip link add name br0 type bridge && nft list tables && command -v nsenter").CombinedOutput(); err != nil {
		t.Skipf("it needs root, iproute2 and nftables: %v: %s", err, out)
	}
	command, err := exec.LookPath("freshet")
	must(t, err)
	for _, story := range []string{"fleet", "move", "mdns", "twins", "punch", "relay", "no_relay"} {
		t.Run(story, func(t *testing.T) {
			t.Parallel()
			ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
			defer cancel()
			// In a process namespace too, so that nothing outlives the script.
			out, err := exec.CommandContext(ctx, "unshare", "-nmpf", "--mount-proc", "--kill-child", "bash", "testdata/hosts.sh", command, story).CombinedOutput()
			if t.Logf("%s", out); err != nil {
				t.Error(err)
			}
		})
	}
}
