//go:build linux

package main

import (
	"bytes"
	"encoding/json"
	"os"
	"os/exec"
	"slices"
	"strings"
	"testing"
)

// asBench makes the test's binary act as bench, which runs itself again to enter a namespace.
const asBench = "BENCH_AS_COMMAND"

func TestMain(m *testing.M) {
	if os.Getenv(asBench) != "" {
		os.Exit(run())
	}
	os.Exit(m.Run())
}

// Seconds depend on the machine's load, so only copies are asserted.
func TestPublisherSendsAFleetLittleMoreThanOneCopy(t *testing.T) {
	// With only eight blocks, each one that is sent twice is an eighth of a copy.
	const mostCopies = 1.5
	if testing.Short() {
		t.Skip("it builds freshet, and waits for slow links")
	}
	cmd := exec.CommandContext(t.Context(), "/proc/self/exe", strings.Fields(
		"fleet --followers 8 --rate 8 --size 8MiB --systems freshet --rounds 1 --timeout 2m --times --json")...)
	var log bytes.Buffer
	cmd.Env, cmd.Stderr = append(os.Environ(), asBench+"=1"), &log
	out, err := cmd.Output()
	if strings.Contains(log.String(), namespaceAdvice) {
		t.Skip(&log)
	}
	t.Log(&log)
	if err != nil {
		t.Fatal(err)
	}
	var got report
	if err := json.Unmarshal(out, &got); err != nil {
		t.Fatal(err)
	}
	if got.Skipped != nil {
		t.Skip(got.Skipped)
	}
	i := slices.IndexFunc(got.Lines, func(l line) bool { return l.Name == publisherCopies })
	if i < 0 {
		t.Fatalf("no row is called %q in %s", publisherCopies, out)
	}
	if copies := got.Lines[i].figure(subject).Median; copies > mostCopies {
		t.Errorf("the publisher sent %.2f copies; want at most %v", copies, mostCopies)
	}
}
