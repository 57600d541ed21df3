package main

import (
	"log/slog"

	"github.com/spf13/pflag"

	"github.com/freshet-p2p/freshet"
)

type adminOptions struct{}

func addAdminFlags(*pflag.FlagSet, *adminOptions) {}

func serveAdmin(*freshet.Node, adminOptions, *slog.Logger) (url string, stop func(), err error) {
	return "", func() {}, nil
}
