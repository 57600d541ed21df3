package main

import (
	"context"
	"os"
	"os/exec"
	"testing"
	"time"
)

// containerd and skopeo pull from docker-registry through two gateways. With FRESHET_CONTAINERD set, the test may not skip.
func TestRegistryWithRealClients(t *testing.T) {
	if testing.Short() {
		t.Skip("it starts a registry, containerd and three nodes")
	}
	const probe = "ip link set lo up && mount -t tmpfs none /run && hash docker-registry containerd ctr skopeo"
	// In a process namespace too, so that nothing outlives the script.
	inside := []string{"-nmpf", "--mount-proc", "--kill-child", "bash"}
	if out, err := exec.Command("unshare", append(inside, "-c", probe)...).CombinedOutput(); err != nil {
		giveUp := t.Skipf
		if os.Getenv("FRESHET_CONTAINERD") != "" {
			giveUp = t.Fatalf
		}
		giveUp("it needs root with namespaces, iproute2, docker-registry, containerd and skopeo: %v: %s", err, out)
	}
	command, err := exec.LookPath("freshet")
	must(t, err)
	t.Parallel()
	ctx, cancel := context.WithTimeout(t.Context(), 3*time.Minute)
	defer cancel()
	script := exec.CommandContext(ctx, "unshare", append(inside, "testdata/registry.sh", command, t.TempDir())...)
	if out, err := script.CombinedOutput(); err != nil {
		t.Errorf("%v: %s", err, out)
	}
}
