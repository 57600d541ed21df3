package main

import (
	"io"
	"net/http"
	"strings"
	"testing"
)

func TestTheStatusPageKeepsTheInviteToItself(t *testing.T) {
	first := startPeer(t, "--status", "none")
	if first.Status != "" {
		t.Errorf("a status page that is off is at %s", first.Status)
	}
	second := startPeer(t, "--join", first.Invite, "--status", loopbackGateway, "--pprof")
	for path, want := range map[string]string{
		"": "<title>freshet", "status.json": first.Peer, "metrics": "freshet_peers 1\n", "healthz": "ok\n",
		"debug/pprof/": "goroutine", "debug/pprof/cmdline": "Unknown profile",
	} {
		resp, err := http.Get(second.Status + path)
		must(t, err)
		body, err := io.ReadAll(resp.Body)
		must(t, err)
		must(t, resp.Body.Close())
		if text := string(body); !strings.Contains(text, want) || strings.Contains(text, "freshet1_") {
			t.Errorf("/%s is %.300q, want %q and no invite", path, text, want)
		}
	}
}
