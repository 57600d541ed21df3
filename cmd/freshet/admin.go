package main

import (
	"fmt"
	"log/slog"

	"github.com/spf13/pflag"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/admin"
)

// noStatusPage, in place of the status page's address, turns it off.
const noStatusPage = "none"

// adminOptions are the flags of serve that are about the status page.
type adminOptions struct {
	addr  string
	pprof bool
}

func addAdminFlags(flags *pflag.FlagSet, opts *adminOptions) {
	flags.Var(parsed(&opts.addr, parseStatusAddr), "status", "serve the status page, /metrics, /healthz and /readyz on `HOST:PORT`, or none (default "+admin.DefaultAddr+" if free)")
	flags.BoolVar(&opts.pprof, "pprof", false, "serve Go's profiles at /debug/pprof/ beside the status page")
}

func parseStatusAddr(s string) (string, error) {
	if _, err := parseHostPort(s); err != nil && s != noStatusPage {
		return "", misusef("try HOST:PORT, such as %s, or %s", admin.DefaultAddr, noStatusPage)
	}
	return s, nil
}

// serveAdmin starts the status page, and returns its URL, which is empty if it is off.
func serveAdmin(node *freshet.Node, opts adminOptions, log *slog.Logger) (url string, stop func(), err error) {
	if opts.addr == noStatusPage {
		if opts.pprof {
			return "", nil, misusef("--pprof is served beside the status page, which is off; give --status an address, or leave out --pprof")
		}
		return "", func() {}, nil
	}
	server, err := admin.Serve(node, admin.Options{Addr: opts.addr, Pprof: opts.pprof, Log: log})
	if err != nil {
		return "", nil, fmt.Errorf("%w; choose another address with --status, port 0 for any free one, or %s", err, noStatusPage)
	}
	return server.URL, server.Close, nil
}
