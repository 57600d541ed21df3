// Package producer answers NDN Interests with the files that a freshet node serves.
package producer

import (
	"context"
	"errors"
	"log/slog"
	"net"
	"time"

	"golang.org/x/time/rate"

	"github.com/freshet-p2p/freshet/internal/ndn/face"
	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

const (
	// maxPending bounds the Interests being answered. Any more get a Nack.
	maxPending = 1024
	// answerTimeout is longer than the gateway's own limit, so that its reason is logged.
	answerTimeout = 15 * time.Second
	// discoveryFreshness is as short as can be, so that the node, not a cache, says which
	// version is the newest. Only the packets that answer that question have it.
	discoveryFreshness = time.Millisecond
	// warnInterval is the least time between two warnings.
	warnInterval = 10 * time.Second
)

// Locator returns the URL of the node's gateway, which may move when the node restarts.
type Locator func(context.Context) (string, error)

// Producer is the link to an application in this process: Interests are written to it,
// and their answers are read.
type Producer struct {
	prefix   packet.Name
	gateway  *gateway
	log      *slog.Logger
	warnings rate.Sometimes

	ctx     context.Context // ends with Close
	stop    context.CancelFunc
	pending chan struct{} // a token for each Interest being answered
	answers chan packet.Packet
}

// New returns a producer of these names, where FILE is ipns/NAME/path or ipfs/CID/path:
//
//	prefix/FILE/v=VERSION/seg=N   a segment
//	prefix/FILE/v=VERSION         with CanBePrefix, its first segment
//	prefix/FILE                   with CanBePrefix, the newest version's first segment
//	prefix/FILE/32=metadata       with CanBePrefix, the newest version's name
//
// FILE may also be record/NAME, the name's signed record, or block/CID, one block. From those
// a consumer can verify a file. They are not under the file's own name, where they would
// answer an Interest for its newest version.
func New(prefix packet.Name, locate Locator, log *slog.Logger) *Producer {
	ctx, stop := context.WithCancel(context.Background())
	return &Producer{
		prefix: prefix, gateway: newGateway(locate), log: log, warnings: rate.Sometimes{Interval: warnInterval},
		ctx: ctx, stop: stop, pending: make(chan struct{}, maxPending), answers: make(chan packet.Packet, maxPending),
	}
}

// Write starts to answer each Interest.
func (p *Producer) Write(packets []packet.Packet) error {
	for _, asked := range packets {
		if asked.Interest == nil || asked.IsNack {
			continue
		}
		select {
		case p.pending <- struct{}{}:
			go func() {
				p.reply(p.answer(asked))
				<-p.pending
			}()
		default:
			p.reply(nack(asked, packet.Congestion))
		}
	}
	return nil
}

func (p *Producer) reply(answer packet.Packet) {
	select {
	case p.answers <- answer:
	case <-p.ctx.Done():
	}
}

// Read waits for answers.
func (p *Producer) Read(b *face.Batch) error {
	b.Reset()
	select {
	case answer := <-p.answers:
		b.Packets = append(b.Packets, answer)
	case <-p.ctx.Done():
		return net.ErrClosed
	}
	for range len(p.answers) {
		b.Packets = append(b.Packets, <-p.answers)
	}
	return nil
}

// Close abandons the Interests being answered.
func (p *Producer) Close() error {
	p.stop()
	p.gateway.client.CloseIdleConnections()
	return nil
}

func (p *Producer) answer(asked packet.Packet) packet.Packet {
	data, err := p.produce(asked.Interest)
	if err == nil {
		return packet.Packet{Data: data, PitToken: asked.PitToken}
	}
	if !errors.Is(err, errAbsent) && p.ctx.Err() == nil {
		p.warnings.Do(func() { p.log.Warn("cannot read content", "name", asked.Interest.Name, "reason", err) })
	}
	return nack(asked, packet.NoRoute)
}

func nack(asked packet.Packet, reason packet.NackReason) packet.Packet {
	return packet.Packet{Interest: asked.Interest, IsNack: true, Nack: reason, PitToken: asked.PitToken}
}

func (p *Producer) produce(in *packet.Interest) (data *packet.Data, err error) {
	r, ok := parseRequest(p.prefix, in)
	if !ok {
		return nil, errAbsent
	}
	ctx, cancel := context.WithTimeout(p.ctx, answerTimeout)
	defer cancel()
	if r.file.version == 0 {
		if r.file.version, err = p.gateway.newest(ctx, r.file); err != nil {
			return nil, err
		}
	}

	version, segment := packet.Numbered(packet.TypeVersion, r.file.version), packet.Numbered(packet.TypeSegment, r.segment)
	if r.metadata {
		data = packet.NewData(r.object.Append(metadata, version, segment), r.object.Append(version).AppendWire(nil), discoveryFreshness, segment)
	} else {
		content, last, err := p.gateway.segment(ctx, r.file, r.segment)
		if err != nil {
			return nil, err
		}
		var freshness time.Duration
		if r.segment == 0 {
			freshness = discoveryFreshness
		}
		data = packet.NewData(r.object.Append(version, segment), content, freshness, packet.Numbered(packet.TypeSegment, last))
	}
	if len(data.Wire) > packet.MaxSize {
		return nil, errors.New("the name leaves no room for a segment; try the file's own CID")
	}
	return data, nil
}
