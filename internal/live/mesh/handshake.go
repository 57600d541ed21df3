package mesh

import (
	"context"
	"crypto/hmac"
	"crypto/sha256"
	"errors"
	"fmt"
	"io"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"
	"github.com/multiformats/go-multiaddr"
	"github.com/multiformats/go-multistream"

	"github.com/freshet-p2p/freshet/internal/live/wire"
)

const (
	// proofTimeout is how long a connection may stay open unproven.
	proofTimeout = 5 * time.Second
	// refusalTime is how long a stranger is given to read its refusal.
	refusalTime = time.Second
	// maxNote bounds a hello, a referral or a call, which is a peer record and little more.
	maxNote = 4096

	proofLabel = "freshet membership 1"
	tagLabel   = "freshet network 1"
)

// ErrStranger means that a peer does not share this network's secret.
var ErrStranger = errors.New("it belongs to another network")

var (
	errUnproven     = fmt.Errorf("it did not prove its membership within %v", proofTimeout)
	errOtherVersion = errors.New("it does not speak this version of freshet's protocol")
)

// hello is what each end says of itself, once the other has proved membership.
type hello struct {
	Run        uint64          `cbor:"1,keyasint"`
	PeerRecord wire.PeerRecord `cbor:"2,keyasint"`
	// Encodes says that it understands requests for encoded blocks.
	Encodes bool `cbor:"3,keyasint,omitempty"`
	// Router is its network's, and Relays says that it carries circuits for others.
	Router string `cbor:"4,keyasint,omitempty"`
	Relays bool   `cbor:"5,keyasint,omitempty"`
	// Observed is the receiver's address as the sender sees it.
	Observed []byte `cbor:"6,keyasint,omitempty"`
	// Started is when its run began, in Unix milliseconds.
	Started int64 `cbor:"7,keyasint,omitempty"`
}

// proof shows verifier that prover knows the secret. libp2p has authenticated
// both IDs, so it is of no use to a third peer, nor to the verifier in return.
func (s Secret) proof(prover, verifier peer.ID) []byte {
	mac := hmac.New(sha256.New, s[:])
	mac.Write(wire.AppendFrame(wire.AppendFrame([]byte(proofLabel), []byte(prover)), []byte(verifier)))
	return mac.Sum(nil)
}

// tag stands for the network in what its members sign.
func (s Secret) tag() []byte {
	mac := hmac.New(sha256.New, s[:])
	mac.Write([]byte(tagLabel))
	return mac.Sum(nil)
}

// handshake proves each end of a new link to the other.
func (m *Mesh) handshake(l *link) error {
	timer := time.AfterFunc(proofTimeout, func() { l.close(errUnproven) })
	defer timer.Stop()
	side := m.answer
	if l.greets {
		side = m.greet
	}
	err := side(l)
	switch {
	case err == nil:
	case errors.Is(context.Cause(l.ctx), errUnproven):
		err = errUnproven
		m.reject(l, err)
	case errors.Is(err, multistream.ErrNotSupported[string]{}):
		err = errOtherVersion
	case !errors.Is(err, ErrStranger) && !errors.Is(err, errMalformed):
		err = errLost
	}
	return err
}

// greet is the dialler's side.
func (m *Mesh) greet(l *link) error {
	s, err := m.open(l.ctx, l, helloProtocol)
	if err != nil {
		return err
	}
	l.hello = s
	if _, err := s.Write(m.Secret().proof(m.ID(), l.conn.RemotePeer())); err != nil {
		return err
	}
	if err := m.readProof(l, s); err != nil {
		return err
	}
	said, err := m.readHello(l, s)
	if err != nil {
		return err
	}
	l.note(said)
	_, err = s.Write(m.appendHello(nil, l))
	return err
}

// answer is the listener's side.
func (m *Mesh) answer(l *link) error {
	select {
	case l.hello = <-l.greeting:
	case <-l.ctx.Done():
		return context.Cause(l.ctx)
	}
	said, err := m.respond(l, l.hello)
	if err == nil {
		l.note(said)
	}
	return err
}

func (m *Mesh) respond(l *link, s *stream) (hello, error) {
	if err := m.readProof(l, s); err != nil {
		if errors.Is(err, ErrStranger) {
			refuse(s)
		}
		return hello{}, err
	}
	if _, err := s.Write(m.appendHello(m.Secret().proof(m.ID(), l.conn.RemotePeer()), l)); err != nil {
		return hello{}, err
	}
	return m.readHello(l, s)
}

// outlast waits for the end of a link's hello stream, and ends the link with it. That is how
// a peer on a borrowed host is seen to go, since its connection stays.
func (s *stream) outlast(l *link) {
	defer context.AfterFunc(l.ctx, func() { l.close(errLost) })()
	var notice [1]byte
	if _, _ = s.Read(notice[:]); notice[0] == twinNotice {
		s.mesh.NoteTwin()
	}
	l.close(errLost)
}

// refuse sends a proof of zeros, so that a stranger can tell its user what is
// wrong, and waits for it to hang up: closing first could discard the bytes.
func refuse(s *stream) {
	_ = s.raw.SetDeadline(time.Now().Add(refusalTime))
	zeros := make([]byte, sha256.Size)
	if _, err := s.Write(zeros); err == nil {
		_, _ = s.Read(zeros)
	}
}

func (m *Mesh) readProof(l *link, s *stream) error {
	got := make([]byte, sha256.Size)
	if _, err := io.ReadFull(s, got); err != nil {
		return err
	}
	if !hmac.Equal(got, m.Secret().proof(l.conn.RemotePeer(), m.ID())) {
		m.reject(l, ErrStranger)
		return ErrStranger
	}
	l.proven.Store(true)
	return nil
}

func (m *Mesh) appendHello(dst []byte, l *link) []byte {
	said := hello{Run: m.run, PeerRecord: m.ownRecord(), Encodes: m.encoder != nil, Router: m.router, Relays: m.relays, Started: m.started}
	if !l.relayed() {
		said.Observed = l.conn.RemoteMultiaddr().Bytes()
	}
	return wire.AppendFrame(dst, wire.Marshal(said))
}

func (m *Mesh) readHello(l *link, s *stream) (said hello, err error) {
	content, err := m.readFrame(l, s, maxNote)
	if err != nil {
		return said, err
	}
	if wire.Unmarshal(content, &said) != nil || said.PeerRecord.ID != l.conn.RemotePeer() || said.PeerRecord.Verify(m.Secret().tag()) != nil {
		return said, m.malformed(l, "hello")
	}
	if said.Router != m.router && said.Router != "" && m.router != "" {
		return said, fmt.Errorf("%w: it runs the router %.20q, and this node %q", ErrStranger, said.Router, m.router)
	}
	return said, nil
}

func (l *link) note(said hello) {
	said.PeerRecord.Afar = !l.local
	addrs := said.PeerRecord.Info().Addrs
	if at := l.conn.RemoteMultiaddr(); dialled(l.conn) && !multiaddr.Contains(addrs, at) {
		// Behind a forwarded port, a peer does not know the address that works.
		addrs = append([]multiaddr.Multiaddr{at}, addrs...)
	}
	l.encodes, l.relays, l.started = said.Encodes, said.Relays, said.Started
	l.observed, _ = multiaddr.NewMultiaddrBytes(said.Observed)
	l.run, l.record, l.addrs = said.Run, said.PeerRecord, firstFew(dialable(addrs, l.local))
}
