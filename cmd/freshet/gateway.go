package main

import (
	"github.com/spf13/pflag"

	"github.com/freshet-p2p/freshet"
)

func addGatewayFlags(flags *pflag.FlagSet, opts *freshet.GatewayOptions) {
	flags.Var(parsed(&opts.Addr, parseHostPort), "gateway", "serve HTTP on `HOST:PORT`; port 0 picks one (default 127.0.0.1:8080 if free)")
}
