package main

import (
	"context"
	"fmt"
	"io"

	"github.com/spf13/cobra"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/control"
)

func (a *app) peersCommand() *cobra.Command {
	return &cobra.Command{
		Use:     "peers",
		Short:   "List the connected peers, with their addresses and round trips",
		Example: "  freshet peers",
		Args:    noArgs,
		RunE: a.withNode(func(ctx context.Context, node control.Client, _ []string) error {
			peers, err := node.Peers(ctx)
			if err != nil {
				return err
			}
			for i, p := range peers {
				peers[i].Addresses = orEmpty(p.Addresses)
			}
			return a.print(map[string][]freshet.Peer{"peers": orEmpty(peers)}, func(w io.Writer) { describePeers(w, peers) })
		}),
	}
}

func describePeers(w io.Writer, peers []freshet.Peer) {
	if len(peers) == 0 {
		fmt.Fprintln(w, "No peer is connected.")
		return
	}
	fmt.Fprint(w, "PEER\tROUND TRIP\tLINK\tADDRESS\n")
	for _, p := range peers {
		roundTrip, link := "no answer", "direct"
		if p.RoundTripMillis > 0 {
			roundTrip = fmt.Sprintf("%.1f ms", p.RoundTripMillis)
		}
		if p.Relayed {
			link = "relayed"
		}
		fmt.Fprintf(w, "%s\t%s\t%s\t%s\n", p.Peer, roundTrip, link, p.Address)
	}
}
