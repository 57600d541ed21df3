package main

import (
	"maps"
	"slices"
	"strings"

	"github.com/spf13/pflag"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/gateway"
)

func addGatewayFlags(flags *pflag.FlagSet, opts *freshet.GatewayOptions) {
	flags.Var(parsed(&opts.Addr, parseHostPort), "gateway", "serve HTTP on `HOST:PORT`; port 0 picks one (default 127.0.0.1:8080 if free)")
	flags.Var(sitesFlag{&opts.Sites}, "site", "serve a REF at a host's root, as `HOST=REF`; repeats; none forgets the sites")
	flags.BoolVar(&opts.SitesOnly, "sites-only", false, "serve nothing but the sites; remembered until --site is given without it")
}

// sitesFlag gathers HOST=REF. "none" makes the map empty, which is not the same as nil.
type sitesFlag struct{ sites *map[string]string }

func (f sitesFlag) Type() string { return "stringArray" }

func (f sitesFlag) String() string {
	var pairs []string
	for _, host := range slices.Sorted(maps.Keys(*f.sites)) {
		pairs = append(pairs, host+"="+(*f.sites)[host])
	}
	return strings.Join(pairs, " ")
}

func (f sitesFlag) Set(text string) error {
	if *f.sites != nil && (text == "none") != (len(*f.sites) == 0) {
		return misusef("none forgets every site; give it alone, or leave it out")
	}
	if *f.sites == nil {
		*f.sites = map[string]string{}
	}
	if text == "none" {
		return nil
	}
	host, ref, ok := strings.Cut(text, "=")
	if !ok {
		return misusef("try HOST=REF, such as example.org=site, or none")
	}
	host = strings.TrimSpace(host)
	if _, twice := (*f.sites)[host]; twice {
		return misusef("the host %q has two sites; give it one", host)
	}
	(*f.sites)[host] = ref
	if _, err := gateway.ParseSites(*f.sites); err != nil {
		return misusef("%v", err)
	}
	return nil
}
