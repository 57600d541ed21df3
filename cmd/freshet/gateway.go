package main

import (
	"maps"
	"slices"
	"strconv"
	"strings"
	"time"

	"github.com/spf13/pflag"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/accesslog"
	"github.com/freshet-p2p/freshet/internal/gateway"
	"github.com/freshet-p2p/freshet/internal/middleware"
)

func addGatewayFlags(flags *pflag.FlagSet, opts *freshet.GatewayOptions) {
	flags.Var(parsed(&opts.Addr, parseHostPort), "gateway", "serve HTTP on `HOST:PORT`; port 0 picks one (default 127.0.0.1:8080 if free)")
	flags.Var(sitesFlag{&opts.Sites}, "site", "serve a REF at a host's root, as `HOST=REF`; repeats; none forgets the sites")
	flags.BoolVar(&opts.SitesOnly, "sites-only", false, "serve nothing but the sites; remembered until --site is given without it")
	flags.Var(mirrorsFlag{&opts.Mirrors}, "mirror", "answer /v2/ for a registry from its front's name, as `HOST=NAME`; repeats; none forgets them")
	flags.VarPF(switchFlag{&opts.PlainQueries}, "plain-queries", "", "leave a site's query strings to the site; remembered until given =false").NoOptDefVal = "true"
	flags.VarPF(switchFlag{&opts.NoListings}, "no-listings", "", "list no folders on a site; remembered until given =false").NoOptDefVal = "true"
	flags.Var(parsed(&opts.DeployGrace, parseGrace), "deploy-grace", "on a site, serve the previous version's files for this `DURATION` after a new one, or none (the default)")
	flags.Var(corsFlag{&opts.CORS}, "cors", "let pages of this `ORIGIN` read the whole gateway, or * for all, or none; repeats")
	flags.Var(parsed(&opts.TLSCert, parseFile), "tls-cert", "serve HTTPS and HTTP/2 with the certificate chain in this PEM `FILE`, or none")
	flags.Var(parsed(&opts.TLSKey, parseFile), "tls-key", "the PEM `FILE` of its key; both are read again when they change")
	flags.Var(parsed(&opts.AccessLog, parseFile), "access-log", "append a line for each request to this `FILE`, or - for stdout, or none")
	flags.Var(parsed(&opts.AccessLogFormat, parseLogFormat), "access-log-format", "that log's `FORMAT`: combined (the default) or json")
}

// parseFile refuses what an unset shell variable leaves, which would pass for no flag at all.
func parseFile(text string) (string, error) {
	if text == "" {
		return "", misusef("name a file, or none")
	}
	return text, nil
}

func parseLogFormat(text string) (string, error) {
	format, err := accesslog.ParseFormat(text)
	if err != nil {
		return "", misusef("try %s or %s", accesslog.Combined, accesslog.JSON)
	}
	return string(format), nil
}

// corsFlag gathers origins.
type corsFlag struct{ origins *[]string }

func (f corsFlag) Type() string   { return "stringArray" }
func (f corsFlag) String() string { return strings.Join(*f.origins, " ") }

func (f corsFlag) Set(text string) error {
	if _, err := middleware.ParseOrigin(text); err != nil && text != "none" {
		return misuse{err}
	}
	*f.origins = append(*f.origins, text)
	return nil
}

// mirrorsFlag gathers HOST=NAME, in order.
type mirrorsFlag struct{ pairs *[]string }

func (f mirrorsFlag) Type() string   { return "stringArray" }
func (f mirrorsFlag) String() string { return strings.Join(*f.pairs, " ") }

func (f mirrorsFlag) Set(text string) error {
	*f.pairs = append(*f.pairs, text)
	if slices.Contains(*f.pairs, "none") {
		if len(*f.pairs) > 1 {
			return misusef("none forgets every mirror; give it alone, or leave it out")
		}
	} else if _, err := gateway.ParseMirrors(*f.pairs); err != nil {
		return misuse{err}
	}
	return nil
}

// switchFlag is a boolean that stays nil unless it is given.
type switchFlag struct{ value **bool }

func (f switchFlag) Type() string     { return "bool" }
func (f switchFlag) IsBoolFlag() bool { return true }
func (f switchFlag) String() string   { return strconv.FormatBool(*f.value != nil && **f.value) }

func (f switchFlag) Set(text string) error {
	on, err := strconv.ParseBool(text)
	if err != nil {
		return misusef("try true or false")
	}
	*f.value = &on
	return nil
}

func parseGrace(text string) (*time.Duration, error) {
	if text == "none" {
		text = "0"
	}
	grace, err := time.ParseDuration(text)
	if err != nil || grace < 0 {
		return nil, misusef("give a time with its unit, such as 10m or 1h, or none")
	}
	return &grace, nil
}

// sitesFlag gathers HOST=REF. "none" makes the map empty, which is not the same as nil.
type sitesFlag struct{ sites *map[string]string }

func (f sitesFlag) Type() string { return "stringArray" }

func (f sitesFlag) String() string {
	if *f.sites != nil && len(*f.sites) == 0 {
		return "none" // the empty text would be refused as an unset variable
	}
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
