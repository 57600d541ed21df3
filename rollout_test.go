package freshet_test

import (
	"io"
	"slices"
	"sync"
	"testing"

	"github.com/freshet-p2p/freshet"
)

func TestStatusShowsARollout(t *testing.T) {
	const size = 6 << 20
	publisher, dir := open(t, freshet.Options{UploadLimit: 4 << 20}), t.TempDir()
	write(t, dir, "file", noise(1, size))
	p := publisher.publish(dir, freshet.PublishOptions{Label: "site"})
	var pins sync.WaitGroup
	defer pins.Wait()
	for range 3 {
		reader := open(t, freshet.Options{Join: publisher.Invite()})
		pins.Go(func() {
			if _, err := reader.Pin(t.Context(), "/ipns/"+p.Name, freshet.ReadOptions{}); err != nil {
				t.Error(err)
			}
		})
	}
	var r freshet.Rollout
	eventually(t, "a neighbour to have received some", func() bool {
		if all := publisher.status().Rollouts; len(all) > 0 {
			r = all[0]
		}
		return r.Sent > 0 && slices.ContainsFunc(r.Neighbours, func(n freshet.Neighbour) bool { return n.Received > 0 })
	})
	if r.Name != p.Name || r.Label != "site" || r.Version != 1 || r.CID != p.CID || r.Size < size || r.Readers == 0 {
		t.Errorf("got %+v", r)
	}
}

func TestPinAndExportCARReportATotal(t *testing.T) {
	const size = 3 << 20
	nodes, dir := chain(t, 2, freshet.Options{}), t.TempDir()
	write(t, dir, "file", noise(1, size))
	ref := "/ipns/" + nodes[0].publish(dir, freshet.PublishOptions{}).Name
	var reports int
	opts := freshet.ReadOptions{Progress: func(done, total int64) {
		if reports++; total < max(done, size) || total > size+4096 {
			t.Errorf("got %d of %d", done, total)
		}
	}}
	_, err := nodes[1].Pin(t.Context(), ref, opts)
	check(t, err)
	_, err = nodes[1].ExportCAR(t.Context(), ref, io.Discard, opts)
	if check(t, err); reports < 6 {
		t.Errorf("got %d reports", reports)
	}
}
