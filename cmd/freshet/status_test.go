package main

import (
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet"
)

func TestStatusDescribesRollouts(t *testing.T) {
	var out strings.Builder
	describeRollouts(&out, []freshet.Rollout{
		{Label: "a\x1b[2J", Version: 3, Size: 8 << 20, Readers: 4, Finished: 1, Sent: 1 << 20, Neighbours: []freshet.Neighbour{{Peer: "p", Received: 2 << 20, Fetching: true}}},
		{ID: "00ff", Neighbours: []freshet.Neighbour{{Peer: "q", Received: 1 << 20}}},
	})
	for _, want := range []string{
		`Rollout of a\x1b[2J, version 3, 8.0 MiB: 1 of 4 readers finished; sent 1.0 MiB, received 0 B`,
		"  p\t2.0 MiB\t25%\tfetching\n", "Rollout of tree 00ff: sent", "  q\t1.0 MiB\t-\tidle\n",
	} {
		if !strings.Contains(out.String(), want) {
			t.Errorf("want %q in %q", want, &out)
		}
	}
}
