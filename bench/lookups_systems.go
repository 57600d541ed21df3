//go:build linux

package main

import (
	"context"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"github.com/freshet-p2p/freshet/bench/internal/kaddht"
	"github.com/freshet-p2p/freshet/bench/internal/rig"
	"github.com/freshet-p2p/freshet/bench/internal/wan"
)

func lookUpInFreshet(t *trial) error {
	t.note("A packet takes %v each way. Demand is Zipf (%v), a lookup every %v. Each host is a process that has just joined, "+
		"and its gateway is asked for the signed record.", lookupDelay, lookupSkew, lookupPace)
	line := wan.New(lookupDelay)
	defer line.Close()
	nodes, err := serveRemotes(t, line, lookupHostCount(t))
	if err != nil {
		return err
	}
	defer stopRemotes(nodes)
	folder, err := t.TempDir()
	if err != nil {
		return err
	}
	service := nameService{
		publish: func(host int, label string) (string, error) {
			path := filepath.Join(folder, label)
			if err := os.WriteFile(path, []byte(label), 0o644); err != nil {
				return "", err
			}
			version, err := nodes[host].PublishDirectly(t.Context(), path)
			return version.Name, err
		},
		resolve: func(ctx context.Context, host int, name string) error {
			_, err := rig.Get(ctx, nodes[host].Gateway+"/ipns/"+name+"?format=ipns-record")
			return err
		},
		messages: func(host int) (int64, error) {
			status, err := nodes[host].Status()
			return status.MessagesSent + status.MessagesReceived, err
		},
	}
	for _, node := range nodes {
		service.hosts = append(service.hosts, node.host)
	}
	return service.measure(t)
}

func lookUpInKadDHT(t *trial, quorum int) error {
	if quorum == 0 {
		t.note("GetValue with the default quorum, 0, which runs each lookup to its end. The servers share a process, and all pairs are connected beforehand.")
	} else {
		t.note("GetValue returns at the second record, of which one may be the host's own.")
	}
	line := wan.New(lookupDelay)
	defer line.Close()
	hosts, err := addHosts(line, lookupHostCount(t))
	if err != nil {
		return err
	}
	servers := make([]*kaddht.Server, len(hosts))
	for i, host := range hosts {
		if servers[i], err = kaddht.Start(host); err != nil {
			return err
		}
		defer servers[i].Close()
	}
	if err := connectAll(t, servers); err != nil {
		return err
	}
	return nameService{
		hosts:    hosts,
		publish:  func(host int, _ string) (string, error) { return servers[host].Publish(t.Context()) },
		resolve:  func(ctx context.Context, host int, name string) error { return servers[host].Get(ctx, name, quorum) },
		messages: func(host int) (int64, error) { return servers[host].Messages(), nil },
	}.measure(t)
}

// connectAll fills every routing table, and spares the lookups any dialling.
func connectAll(t *trial, servers []*kaddht.Server) error {
	group, ctx := errgroup.WithContext(t.Context())
	for i, server := range servers {
		group.Go(func() error {
			for step := range len(servers) / 2 {
				if err := server.Connect(ctx, servers[(i+1+step)%len(servers)]); err != nil {
					return err
				}
			}
			return server.Refresh(ctx)
		})
	}
	return group.Wait()
}
