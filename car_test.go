package freshet_test

import (
	"bytes"
	"compress/gzip"
	"fmt"
	"slices"
	"strings"
	"testing"

	"github.com/ipfs/boxo/ipld/merkledag"
	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"
	car "github.com/ipld/go-car/v2"
	"github.com/ipld/go-car/v2/storage"
	"github.com/multiformats/go-multihash"

	"github.com/freshet-p2p/freshet"
)

type carBlock struct {
	cid  cid.Cid
	data []byte
}

func hashedBlock(t *testing.T, codec, hash uint64, data []byte) carBlock {
	c, err := cid.V1Builder{Codec: codec, MhType: hash}.Sum(data)
	check(t, err)
	return carBlock{c, data}
}

func carOf(t *testing.T, roots []cid.Cid, blocks ...carBlock) []byte {
	var file bytes.Buffer
	w, err := storage.NewWritable(&file, roots, car.WriteAsCarV1(true))
	check(t, err)
	for _, b := range blocks {
		check(t, w.Put(t.Context(), b.cid.KeyString(), b.data))
	}
	return file.Bytes()
}

// mixedDAG is, depth first: DAG-CBOR, DAG-JSON, DAG-PB that is not UnixFS, and the leaves,
// of which the first is reached only through an identity CID.
func mixedDAG(t *testing.T, lastCodec uint64) []carBlock {
	hidden := hashedBlock(t, cid.Raw, multihash.SHA2_256, []byte("hidden"))
	last := hashedBlock(t, lastCodec, multihash.SHA2_256, noise(1, 2<<20))
	inline := hashedBlock(t, cid.DagJSON, multihash.IDENTITY, fmt.Appendf(nil, `[{"/":"%s"}]`, hidden.cid))
	pb := merkledag.NodeWithData([]byte("not UnixFS"))
	check(t, pb.AddRawLink("a", &ipld.Link{Cid: inline.cid}))
	json := hashedBlock(t, cid.DagJSON, multihash.SHA2_256, fmt.Appendf(nil, `{"a":{"/":"%s"},"b":[{"/":"%s"},{"/":"%s"}]}`, pb.Cid(), last.cid, hidden.cid))
	listOfOneLink := []byte{0x81, 0xd8, 42, 0x58, byte(1 + json.cid.ByteLen()), 0}
	cbor := hashedBlock(t, cid.DagCBOR, multihash.SHA2_256, append(listOfOneLink, json.cid.Bytes()...))
	return []carBlock{cbor, json, {pb.Cid(), pb.RawData()}, hidden, last}
}

func (n node) wantCAR(ref string, want []byte) {
	n.t.Helper()
	var got bytes.Buffer
	_, err := n.ExportCAR(n.t.Context(), ref, &got, freshet.ReadOptions{})
	if check(n.t, err); !bytes.Equal(got.Bytes(), want) {
		n.t.Fatalf("the CAR of %s has %d bytes, and is not the one of %d", ref, got.Len(), len(want))
	}
}

func TestCARsOfAnyCodecAreKeptAndShared(t *testing.T) {
	nodes := chain(t, 2, freshet.Options{})
	a, b := nodes[0], nodes[1]
	known, opaque := mixedDAG(t, cid.Raw), mixedDAG(t, cid.GitRaw)
	stray := hashedBlock(t, cid.Raw, multihash.SHA2_256, []byte("stray"))
	roots := []cid.Cid{known[0].cid, opaque[0].cid, known[0].cid}
	imported, err := a.ImportCAR(t.Context(), bytes.NewReader(carOf(t, roots, slices.Concat(known, opaque, []carBlock{stray})...)))
	if check(t, err); !slices.Equal(imported.Roots, []string{roots[0].String(), roots[1].String()}) || imported.Blocks != 8 {
		t.Fatalf("imported %+v", imported)
	}

	if _, got := b.get("/ipfs/" + known[1].cid.String() + "?format=raw"); got != string(known[1].data) {
		t.Errorf("an inner block is %q", got)
	}
	if _, got := b.get("/ipfs/" + imported.Roots[0] + "?format=car"); got != string(carOf(t, roots[:1], known...)) {
		t.Errorf("the gateway's CAR has %d bytes: %.200q", len(got), got)
	}
	if _, got := b.get("/ipfs/" + imported.Roots[1] + "?format=car"); got != string(carOf(t, roots[1:2], opaque...)) {
		t.Errorf("the gateway's CAR with an unknown codec has %d bytes: %.200q", len(got), got)
	}
	_, err = b.Pin(t.Context(), imported.Roots[1], freshet.ReadOptions{})
	check(t, err)
	check(t, b.Close())

	a = a.restart()
	eventually(t, "the stray block to go", func() bool { return a.status().KeptBytes == imported.Bytes-int64(len(stray.data)) })
	a.wantCAR(imported.Roots[0], carOf(t, roots[:1], known...))
	check(t, a.Close())
	b.restart().wantCAR(imported.Roots[1], carOf(t, roots[1:2], opaque...))
}

func TestCARForms(t *testing.T) {
	n, blocks := open(t, freshet.Options{}), mixedDAG(t, cid.Raw)
	plain := carOf(t, []cid.Cid{blocks[0].cid}, blocks...)
	var second, zipped bytes.Buffer
	check(t, car.WrapV1(bytes.NewReader(plain), &second))
	zip, _ := gzip.NewWriterLevel(&zipped, gzip.NoCompression)
	_, _ = zip.Write(second.Bytes())
	check(t, zip.Close())
	for form, file := range map[string][]byte{"version 2": second.Bytes(), "gzipped": zipped.Bytes(), "padded": slices.Concat(plain, make([]byte, 99))} {
		if got, err := n.ImportCAR(t.Context(), bytes.NewReader(file)); err != nil || got.Blocks != len(blocks) {
			t.Errorf("%s: %+v, %v", form, got, err)
		}
	}
}

func TestBadCARsPinNothing(t *testing.T) {
	n, blocks := open(t, freshet.Options{}), mixedDAG(t, cid.Raw)
	roots := []cid.Cid{blocks[3].cid, blocks[0].cid}
	whole := carOf(t, roots, blocks...)
	alone := func(codec, hash uint64, data []byte) []byte {
		b := hashedBlock(t, codec, hash, data)
		return carOf(t, []cid.Cid{b.cid}, b)
	}
	absent := hashedBlock(t, cid.Raw, multihash.SHA2_256, []byte("absent")).cid
	gap := hashedBlock(t, cid.DagJSON, multihash.SHA2_256, fmt.Appendf(nil, `{"/":"%s"}`, absent))
	for want, file := range map[string][]byte{
		"is empty":                nil,
		"does not start as a CAR": []byte("<html>not found</html>"),
		"cut short":               whole[:len(whole)-1],
		"does not match its hash": bytes.Replace(whole, []byte("hidden"), []byte("hiddeN"), 1),
		"names no root":           carOf(t, []cid.Cid{}, blocks...),
		"not hashed with SHA-256": alone(cid.Raw, multihash.SHA2_512, nil),
		"limit of 2 MiB":          alone(cid.Raw, multihash.SHA2_256, make([]byte, 2<<20+1)),
		"not valid DAG-CBOR":      alone(cid.DagCBOR, multihash.SHA2_256, bytes.Repeat([]byte{0x81}, 1<<20)),
		"not valid DAG-JSON":      alone(cid.DagJSON, multihash.SHA2_256, bytes.Repeat([]byte{'['}, 1<<20)),

		"nothing was pinned: block " + absent.String(): carOf(t, []cid.Cid{roots[0], gap.cid}, blocks[3], gap),
	} {
		if _, err := n.ImportCAR(t.Context(), bytes.NewReader(file)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("got %v, want %q", err, want)
		}
	}
	eventually(t, "nothing to be kept", func() bool { s := n.status(); return s.KeptBytes == 0 && len(s.Pins) == 0 })
}
