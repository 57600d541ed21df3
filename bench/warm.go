//go:build linux

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"time"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
)

const (
	nginx = "nginx"
	// nginxAddress is free, because the namespace is ours and the kernel picks higher ports.
	nginxAddress = "127.0.0.1:8000"
	// nginxConfig has one process serve, which keeps our user.
	nginxConfig = `daemon off; master_process off; user root root; pid nginx.pid; error_log stderr;
events { worker_connections 4096; }
http {
	access_log off; sendfile on; tcp_nopush on; keepalive_requests 100000000;
	client_body_temp_path .; proxy_temp_path .; fastcgi_temp_path .; uwsgi_temp_path .; scgi_temp_path .;
	%s
}
`
	loadSeconds     = 5
	loadConnections = "32"
)

var (
	warm = work{
		name:    "warm",
		summary: "Serve a warm 4 KiB file under a name, to wrk",
		rows:    []*row{warmCPU, warmRate},
		systems: []system{
			{name: subject, needs: []string{"wrk"}, run: func(t *trial) error { return warmGateway(t, warmCPU, pageBytes, freshetNetwork) }},
			{name: kubo, needs: []string{"wrk", "ipfs"}, run: func(t *trial) error { return warmGateway(t, warmCPU, pageBytes, kuboNetwork) }},
			{name: nginx, needs: []string{"wrk", nginx}, run: func(t *trial) error { return warmNginx(t, warmCPU, pageBytes) }},
		},
	}
	warmCPU = &row{
		name: "Server CPU for a warm 4 KiB file under a name", unit: "µs",
		targets: []target{atMost(0.2).times(kubo), atMost(2).times(nginx)},
	}
	warmRate = &row{name: "Requests a second, with wrk on the same cores"}

	wrkRequests = regexp.MustCompile(`(\d+) requests in`)
	wrkTrouble  = regexp.MustCompile(`Non-2xx.*|Socket errors.*`)
)

// warmGateway loads a peer that is not the publisher. Kubo's record outlasts the load.
func warmGateway(t *trial, cpu *row, size int, start network) error {
	s, err := newSiteOf(t, size)
	if err != nil {
		return err
	}
	peers, err := start(t, 2)
	if err != nil {
		return err
	}
	v, err := peers[0].publish(s.folder, time.Hour)
	if err != nil {
		return err
	}
	return loadPage(t, cpu, s, peers[1].gateway()+ref(v), peers[1].CPU)
}

// warmSite is the work of serving one file at a site's host.
func warmSite(name string, kibs int) work {
	cpu := &row{name: fmt.Sprintf("Server CPU for a warm %d KiB file on a site", kibs), unit: "µs", targets: []target{atMost(2).times(nginx)}}
	return work{
		name:    name,
		summary: fmt.Sprintf("Serve a warm %d KiB file on a site, to wrk", kibs),
		rows:    []*row{cpu, warmRate},
		systems: []system{
			{name: subject, needs: []string{"wrk"}, run: func(t *trial) error { return warmHost(t, cpu, kibs*kib) }},
			{name: nginx, needs: []string{"wrk", nginx}, run: func(t *trial) error { return warmNginx(t, cpu, kibs*kib) }},
		},
	}
}

// warmHost loads a peer that serves another's name as the site at its own address.
func warmHost(t *trial, cpu *row, size int) error {
	s, err := newSiteOf(t, size)
	if err != nil {
		return err
	}
	publisher, err := t.Serve()
	if err != nil {
		return err
	}
	v, err := publisher.Publish(s.folder)
	if err != nil {
		return err
	}
	host, err := t.Serve("--join", publisher.Invite, "--site", "127.0.0.1="+v.Name, "--sites-only", "--plain-queries")
	if err != nil {
		return err
	}
	return loadPage(t, cpu, s, host.Gateway, host.CPU)
}

func warmNginx(t *trial, cpu *row, size int) error {
	s, err := newSiteOf(t, size)
	if err != nil {
		return err
	}
	server, err := startNginx(t, nil, fmt.Sprintf("server { listen %s; root %q; }", nginxAddress, s.folder))
	if err != nil {
		return err
	}
	const root = "http://" + nginxAddress
	if err := server.Await(func() bool { _, err := rig.Get(t.Context(), root+pagePath); return err == nil }); err != nil {
		return err
	}
	return loadPage(t, cpu, s, root, server.CPU)
}

// startNginx adds directives to the http block of [nginxConfig].
func startNginx(t *trial, launch rig.Launcher, directives string) (*rig.Process, error) {
	prefix, err := t.TempDir()
	if err != nil {
		return nil, err
	}
	config := filepath.Join(prefix, "nginx.conf")
	if err := os.WriteFile(config, fmt.Appendf(nil, nginxConfig, directives), 0o600); err != nil {
		return nil, err
	}
	return t.Start(t.Command(nginx, "-p", prefix, "-c", config, "-e", "stderr"), launch)
}

// loadPage runs wrk for a second to warm the server, and then to measure it. wrk checks
// only statuses, so the page's bytes are checked before and after.
func loadPage(t *trial, cpu *row, s *site, root string, serverCPU func() time.Duration) error {
	if err := s.await(t, root); err != nil {
		return err
	}
	if _, err := runWrk(t, root+pagePath, 1); err != nil {
		return err
	}
	seconds, before := scaled(t, loadSeconds, 1), serverCPU()
	requests, err := runWrk(t, root+pagePath, seconds)
	if err != nil {
		return err
	}
	t.record(cpu, float64((serverCPU()-before).Microseconds())/requests)
	t.record(warmRate, requests/float64(seconds))
	return s.await(t, root)
}

func runWrk(t *trial, url string, seconds int) (requests float64, err error) {
	out, err := t.Output(t.Command("wrk", "--threads", "1", "--connections", loadConnections, "--duration", strconv.Itoa(seconds), url))
	if err != nil {
		return 0, err
	}
	return parseWrk(string(out))
}

func parseWrk(out string) (requests float64, err error) {
	if trouble := wrkTrouble.FindString(out); trouble != "" {
		return 0, fmt.Errorf("wrk: %s", trouble)
	}
	count := wrkRequests.FindStringSubmatch(out)
	if count == nil || count[1] == "0" {
		return 0, fmt.Errorf("wrk counted no requests: %q", out)
	}
	return strconv.ParseFloat(count[1], 64)
}
