//go:build linux

package main

import (
	"cmp"
	"fmt"
	"net/netip"
	"os"
	"time"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
	"github.com/freshet-p2p/freshet/bench/internal/wan"
)

// An originKind is named by the flag of `serve` that fronts it.
type originKind string

const (
	webOrigin      originKind = "--origin"
	registryOrigin originKind = "--registry"

	cachePort = 8000
	// nginxCache takes the address and the origin's URL. By default the lock is given up after 5 s, which would multiply requests.
	// The other timeouts keep it from closing a connection whose bytes are still waiting for the full link.
	nginxCache = `proxy_cache_path cache keys_zone=cache:1m;
	server { listen %v; location / {
		proxy_pass %s; proxy_http_version 1.1; proxy_cache cache; proxy_cache_valid 200 1h;
		proxy_cache_lock on; proxy_cache_lock_timeout 1h; proxy_cache_lock_age 1h; send_timeout 1h; keepalive_timeout 1h;
	} }`
)

var (
	originFile = fleetWork("origin-file", "24 cold hosts get 32 MiB from an origin over links of 20 Mbit/s, beside nginx's cache", fleetCase{
		holders: 1, followers: 24, rate: 20 * wan.Mbit, size: 32 * mib, reader: byGateway, origin: webOrigin, goal: fleetGoal{last: 2},
	})
	originImage = fleetWork("origin-image", "They pull an image of that size from a registry, beside nginx and the registry's proxy", fleetCase{
		holders: 1, followers: 24, rate: 20 * wan.Mbit, size: 32 * mib, reader: byGateway, origin: registryOrigin, goal: fleetGoal{last: 2},
	})
)

// A startCache puts a cache of the fleet's origin on the holder. It returns the URL that stands for the origin's on each follower.
type startCache func(*fleet) (roots []string, err error)

// pullThrough gives the holder an origin, and has the followers read from it through a cache.
func pullThrough(start startCache) startFleet {
	return func(f *fleet) (release func() (time.Time, error), err error) {
		handler := cacheableFile(f.set.Path)
		read := func(root string) error { return f.set.Verify(f.Context(), root+"/file.bin") }
		if f.origin == registryOrigin {
			img, err := newImage(f.trial, f.set.Bytes)
			if err != nil {
				return nil, err
			}
			if handler, err = serveImage(f.trial, img); err != nil {
				return nil, err
			}
			read = func(root string) error { return img.pull(f.Context(), root) }
		}
		if f.upstream, err = serveOrigin(f.trial, &f.hosts[0].Namespace, cmp.Or(f.originRate, f.rate), handler); err != nil {
			return nil, err
		}
		for _, h := range f.hosts {
			h.kill, h.verify = func() {}, func() error { return nil }
		}
		roots, err := start(f)
		for i, root := range roots {
			f.hosts[1+i].await = func() error { return read(root) }
		}
		return func() (time.Time, error) { return time.Now(), nil }, err
	}
}

func startFront(f *fleet) ([]string, error) {
	var name string
	roots := make([]string, f.followers)
	return roots, joinAll(len(f.hosts), func(i int, args ...string) (*rig.Node, error) {
		h := f.hosts[i]
		if i == 0 {
			args = append(args, "--router", f.router, string(f.origin), originLabel+"="+f.upstream.url)
		} else if f.origin == registryOrigin {
			args = append(args, "--mirror", registryHost+"="+name)
		}
		node, err := serveIn(f.trial, &h.Namespace, h.log, args...)
		if err != nil {
			return nil, err
		}
		if i == 0 {
			name, err = node.NameOf(originLabel)
			return node, err
		}
		if h.kill, roots[i-1] = node.Stop, node.Gateway; f.origin == webOrigin {
			roots[i-1] += ref(rig.Version{Name: name})
		}
		return node, nil
	})
}

func startNginxCache(f *fleet) ([]string, error) {
	return f.startProxy(func(launch rig.Launcher, address netip.AddrPort) (*rig.Process, error) {
		return startNginx(f.trial, launch, fmt.Sprintf(nginxCache, address, f.upstream.url))
	})
}

func startRegistryProxy(f *fleet) ([]string, error) {
	return f.startProxy(func(launch rig.Launcher, address netip.AddrPort) (*rig.Process, error) {
		return startRegistry(f.trial, launch, address.String(), "proxy: {remoteurl: "+f.upstream.url+"}")
	})
}

// startProxy starts a server on the holder, to which each follower connects over its own link.
func (f *fleet) startProxy(start func(rig.Launcher, netip.AddrPort) (*rig.Process, error)) (roots []string, err error) {
	holder := f.hosts[0]
	address := netip.AddrPortFrom(holder.Addr, cachePort)
	// With every flow in one short queue, some lose so many packets in a row that Linux would end them.
	if err := holder.Do(func() error { return os.WriteFile("/proc/sys/net/ipv4/tcp_retries2", []byte("255"), 0) }); err != nil {
		return nil, err
	}
	server, err := start(launchIn(&holder.Namespace, holder.log), address)
	if err != nil {
		return nil, err
	}
	for _, h := range f.hosts[1:] {
		door, err := h.Expose(address.String())
		if err != nil {
			return nil, err
		}
		roots = append(roots, "http://"+door)
	}
	return roots, server.Await(func() bool {
		conn, err := holder.DialContext(f.Context(), "tcp4", address.String())
		return err == nil && conn.Close() == nil
	})
}
