package mesh

import (
	"bytes"
	"crypto/sha256"
	"slices"
	"testing"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/live/wire"
)

// fuzzedLink returns a node and its link to the peer that made the released bytes,
// so that they are valid seeds.
func fuzzedLink(f *testing.F) (*node, *link) {
	near, far := config(overTCP), config(overTCP)
	near.Identity, _ = seededPeer(2)
	far.Identity, _ = seededPeer(1)
	a, b := start(f, near), start(f, far)
	connect(f, a, b)
	return a, a.current(b.peer)
}

func FuzzHandshake(f *testing.F) {
	n, l := fuzzedLink(f)
	key, _ := seededPeer(1)
	proof, greeting := releasedBytes(f, "proof"), releasedBytes(f, "hello")
	f.Add(wire.AppendFrame(slices.Clone(proof), greeting), false)
	f.Add(wire.AppendFrame(slices.Clone(proof), greeting), true)
	f.Add(wire.AppendFrame(make([]byte, len(proof)), greeting), false)
	f.Add(wire.AppendLength(slices.Clone(proof), maxNote+1), false)

	f.Fuzz(func(t *testing.T, sent []byte, sign bool) {
		// A member can sign whatever it likes, which no mutation can.
		if head, said := len(proof)+4, new(hello); sign && len(sent) > head && wire.Unmarshal(sent[head:], said) == nil {
			said.PeerRecord = said.PeerRecord.Sign(key, testSecret.tag(), said.PeerRecord.Issued)
			sent = wire.AppendFrame(slices.Clone(proof), wire.Marshal(said))
		}
		s, fresh := &stream{mesh: n.Mesh, data: bytes.NewBuffer(sent)}, &link{conn: l.conn, peer: l.peer}
		err := n.readProof(fresh, s)
		if good := bytes.HasPrefix(sent, proof); good != (err == nil) || good != fresh.proven.Load() {
			t.Fatalf("the proof gave %v, and proven is %t", err, fresh.proven.Load())
		} else if !good {
			return
		}
		said, err := n.readHello(fresh, s)
		if err != nil {
			return
		}
		if said.PeerRecord.ID != l.conn.RemotePeer() || said.PeerRecord.Verify(testSecret.tag()) != nil {
			t.Fatalf("it took %+v", said)
		}
		// The link passes for one to another machine, which cannot name this one's loopback.
		if fresh.note(said); len(fresh.addrs) > wire.MaxAddrs || slices.ContainsFunc(fresh.addrs, isLoopback) {
			t.Fatalf("it would dial %v", fresh.addrs)
		}
	})
}

func FuzzBlockReply(f *testing.F) {
	n, l := fuzzedLink(f)
	data := []byte("block")
	found := wire.AppendFrame([]byte{replyFound}, data)
	f.Add(found)
	f.Add(found[:len(found)-1])
	f.Add(wire.AppendFrame([]byte{replyFound}, []byte("another")))
	f.Add(wire.AppendLength([]byte{replyFound}, block.MaxSize+1))
	f.Add(wire.AppendFrame([]byte{replyMissing}, releasedBytes(f, "referral")))
	f.Add(wire.AppendFrame([]byte{replyMissing}, releasedBytes(f, "empty-referral")))

	f.Fuzz(func(t *testing.T, sent []byte) {
		in := bytes.NewReader(sent)
		reply, err := n.readReply(l, in, sha256.Sum256(data), basis{})
		if right := bytes.HasPrefix(sent, found); reply.Found != right || right != bytes.Equal(reply.Data, data) || right && err != nil {
			t.Fatalf("got %+v, %v", reply, err)
		}
		// The next reply on the stream starts where this one's frame ends.
		if err == nil && 5+len(must(wire.ReadFrame(bytes.NewReader(sent[1:]), block.MaxSize))) != len(sent)-in.Len() {
			t.Fatalf("it read %d bytes of %x", len(sent)-in.Len(), sent)
		}
	})
}
