package smallworld

import (
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/sim/simtest"
)

func TestInsertSpendsNoHopOnTheRouteThatItLeaves(t *testing.T) {
	cfg := Paper()
	cfg.InsertHTL = 3
	w, key := newWorld(t, cfg), simtest.Key("file")
	for i := range 4 {
		if p := w.Join(nil); i > 0 {
			router(w.Peers[i-1]).routes.add(1, p.Peer, 9)
		}
	}
	w.Peers[0].Keep(key)
	w.Run(time.Second)
	if !router(w.Peers[3]).store.Has(key) {
		t.Error("three hops did not reach the third peer")
	}
}
