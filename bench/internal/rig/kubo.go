//go:build linux

package rig

import (
	"encoding/json"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"time"
)

// kuboSettings keep Kubo on loopback and TCP, with a DHT of its own and no outside service.
var kuboSettings = map[string]string{
	"Addresses.Swarm":                   `["/ip4/127.0.0.1/tcp/0"]`,
	"Addresses.API":                     `"/ip4/127.0.0.1/tcp/0"`,
	"Addresses.Gateway":                 `"/ip4/127.0.0.1/tcp/0"`,
	"AutoConf.Enabled":                  `false`,
	"AutoTLS.Enabled":                   `false`,
	"Bootstrap":                         `[]`,
	"DNS.Resolvers":                     `{}`,
	"Discovery.MDNS.Enabled":            `false`,
	"Gateway.NoDNSLink":                 `true`,
	"HTTPRetrieval.Enabled":             `false`,
	"Ipns.DelegatedPublishers":          `[]`,
	"Plugins.Plugins.telemetry":         `{"Disabled":true}`,
	"Routing.DelegatedRouters":          `[]`,
	"Routing.LoopbackAddressesOnLanDHT": `true`,
	"Routing.Type":                      `"dht"`,
	"Swarm.DisableNatPortMap":           `true`,
}

// A Kubo is an `ipfs daemon` process that is ready.
type Kubo struct {
	*Process
	Gateway string // http://HOST:PORT

	rig  *Rig
	repo string
}

// KuboNetwork starts size daemons with the unixfs-v1-2025 profile, each connected to all the others.
func (r *Rig) KuboNetwork(size int) ([]*Kubo, error) {
	var daemons []*Kubo
	var addresses []string
	for range size {
		k, err := r.startKubo()
		if err != nil {
			return nil, err
		}
		if addresses != nil {
			if _, err := k.Run(append([]string{"swarm", "connect"}, addresses...)...); err != nil {
				return nil, err
			}
		}
		address, err := k.Run("id", "--format", "<addrs>")
		if err != nil {
			return nil, err
		}
		daemons, addresses = append(daemons, k), append(addresses, strings.Fields(address)...)
	}
	return daemons, nil
}

func (r *Rig) startKubo() (*Kubo, error) {
	repo, err := r.TempDir()
	if err != nil {
		return nil, err
	}
	k := &Kubo{rig: r, repo: repo}
	if _, err := k.Run("init", "--profile", "test,unixfs-v1-2025"); err != nil {
		return nil, err
	}
	if err := k.configure(); err != nil {
		return nil, fmt.Errorf("configure Kubo: %w", err)
	}
	if k.Process, err = r.Start(k.command("daemon"), nil); err != nil {
		return nil, err
	}
	// The daemon writes its gateway's URL after its API's.
	return k, k.Await(func() bool {
		url, _ := os.ReadFile(filepath.Join(repo, "gateway"))
		k.Gateway = strings.TrimSpace(string(url))
		return k.Gateway != ""
	})
}

// configure edits the file, because `ipfs config` would take a process for each setting.
func (k *Kubo) configure() error {
	path := filepath.Join(k.repo, "config")
	config, err := os.ReadFile(path)
	if err != nil {
		return err
	}
	for key, value := range kuboSettings {
		if config, err = setJSON(config, strings.Split(key, "."), []byte(value)); err != nil {
			return err
		}
	}
	return os.WriteFile(path, config, 0o600)
}

// setJSON puts value at a path of keys in a document, and makes the objects that lead there.
func setJSON(document []byte, path []string, value []byte) (_ []byte, err error) {
	if len(path) == 0 {
		return value, nil
	}
	object := map[string]json.RawMessage{}
	if document != nil && string(document) != "null" {
		if err := json.Unmarshal(document, &object); err != nil {
			return nil, err
		}
	}
	if object[path[0]], err = setJSON(object[path[0]], path[1:], value); err != nil {
		return nil, err
	}
	return json.Marshal(object)
}

func (k *Kubo) command(args ...string) *exec.Cmd {
	cmd := k.rig.Command("ipfs", args...)
	cmd.Env = append(os.Environ(), "IPFS_PATH="+k.repo, "IPFS_TELEMETRY=off")
	return cmd
}

// Run runs an `ipfs` command against the daemon, and returns its stdout, trimmed.
func (k *Kubo) Run(args ...string) (string, error) {
	out, err := k.rig.Output(k.command(args...))
	return strings.TrimSpace(string(out)), err
}

// Name points the daemon's name at a CID, and returns the name.
func (k *Kubo) Name(cid string, ttl time.Duration) (string, error) {
	return k.Run("name", "publish", "--quieter", "--ttl", ttl.String(), "/ipfs/"+cid)
}
