package freshet_test

import (
	"bytes"
	"net/http"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/ipfs/boxo/ipns"
	"github.com/ipfs/boxo/path"
	"github.com/libp2p/go-libp2p/core/crypto"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/names"
)

// outsider signs records as other IPFS software does.
type outsider struct {
	t    *testing.T
	key  crypto.PrivKey
	name names.Name
}

func newOutsider(t *testing.T) outsider {
	key, _, err := crypto.GenerateEd25519Key(nil)
	check(t, err)
	name, err := names.NameOf(key)
	check(t, err)
	return outsider{t, key, name}
}

func (o outsider) sign(sequence uint64, value string, life time.Duration) []byte {
	p, err := path.NewPath("/ipfs/" + value)
	check(o.t, err)
	record, err := ipns.NewRecord(o.key, p, sequence, time.Now().Add(life), time.Minute)
	check(o.t, err)
	signed, err := ipns.MarshalRecord(record)
	check(o.t, err)
	return signed
}

func (n node) importRecord(name string, record []byte) {
	n.t.Helper()
	_, err := n.ImportRecord(n.t.Context(), name, record)
	check(n.t, err)
}

func (n node) refuseRecord(name string, record []byte, why string) {
	n.t.Helper()
	if _, err := n.ImportRecord(n.t.Context(), name, record); err == nil || !strings.Contains(err.Error(), why) {
		n.t.Errorf("got %v, want %q", err, why)
	}
}

func TestImportedRecordsSpreadAndLast(t *testing.T) {
	forEachRouter(t, func(t *testing.T, opts freshet.Options) {
		t.Parallel()
		nodes, o := chain(t, 3, opts), newOutsider(t)
		a, b, c, name := nodes[0], nodes[1], nodes[2], o.name.String()
		dir := t.TempDir()
		write(t, dir, "old/note", []byte("old"))
		write(t, dir, "new/note", []byte("new"))
		root := a.publish(dir, freshet.PublishOptions{}).CID

		first, second := o.sign(0, root+"/old", time.Hour), o.sign(1, root+"/new", time.Hour)
		a.importRecord(name, first)
		c.awaitVersion(name, 0)
		c.wantFile(name+"/note", session, []byte("old"))
		if all, err := c.History(t.Context(), name); err != nil || len(all) != 1 {
			t.Errorf("the history at version 0 is %v, %v", all, err)
		}
		a.importRecord(name, second)
		b.awaitVersion(name, 1)
		c.awaitVersion(name, 1)
		b.refuseRecord(name, first, "version 1 that supersedes it")
		a.importRecord(name, second)

		check(t, b.Close())
		check(t, c.Close())
		a = a.restart()
		late := open(t, freshet.Options{Join: a.Invite()})
		late.awaitVersion(name, 1)
		late.wantFile(name+"/note", session, []byte("new"))
		var out bytes.Buffer
		_, err := a.ExportRecord(t.Context(), name, &out, session)
		if check(t, err); !bytes.Equal(out.Bytes(), second) {
			t.Error("the record came out changed")
		}
	})
}

func TestExpiredRecordKeepsItsFloorAndPin(t *testing.T) {
	n, o := open(t, freshet.Options{}), newOutsider(t)
	const one, two = "bafkqaa3pnzsq", "bafkqaa3uo5xq" // identity CIDs of those words
	name, expired := o.name.String(), o.sign(3, one, -time.Minute)
	n.refuseRecord(name, expired, "expired")
	n.importRecord(name, o.sign(3, one, time.Hour))
	_, err := n.Pin(t.Context(), name, freshet.ReadOptions{})
	check(t, err)

	// In place of waiting, the home is left as it would be after the time had run out.
	check(t, n.Close())
	h, err := home.Open(n.home)
	check(t, err)
	v, err := names.Verify(o.name, expired)
	check(t, err)
	check(t, h.SaveServed(v))
	check(t, h.Close())

	n = n.restart()
	if w, body := n.get("/ipns/" + name); w.Code != http.StatusGatewayTimeout || !strings.Contains(body, "version 3 expired") {
		t.Errorf("status %d: %s", w.Code, body)
	}
	if pins := n.status().Pins; len(pins) != 1 {
		t.Errorf("the pins are %v", pins)
	}
	n.refuseRecord(name, o.sign(2, two, time.Hour), "supersedes")
	n.importRecord(name, o.sign(3, one, time.Hour))
	n.wantFile(name, session, []byte("one"))
	n.importRecord(name, o.sign(4, two, time.Hour))
	n.wantFile(name, session, []byte("two"))
}

func TestSpecificationRecords(t *testing.T) {
	files, _ := filepath.Glob("../shared/data/ipns/*.ipns-record")
	if len(files) == 0 {
		t.Skip("the IPNS specification's test vectors are not in ../shared/data/ipns")
	}
	nodes := chain(t, 2, freshet.Options{})
	valid := map[string]bool{"v2": true, "v1-v2": true, "v1-v2-broken-signature-v1": true}
	for _, file := range files {
		name, kind, _ := strings.Cut(strings.TrimSuffix(filepath.Base(file), ".ipns-record"), "_")
		record, err := os.ReadFile(file)
		if check(t, err); !valid[kind] {
			nodes[0].refuseRecord(name, record, "not a valid record")
			continue
		}
		v, err := nodes[0].ImportRecord(t.Context(), name, record)
		check(t, err)
		nodes[1].awaitVersion(name, v.Version)
		if w, _ := nodes[1].get("/ipns/" + name); w.Code != http.StatusOK {
			t.Errorf("%s: status %d: %s", kind, w.Code, w.Body)
		}
	}
}
