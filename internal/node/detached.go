package node

import (
	"cmp"
	"context"
	"fmt"
	"log/slog"
	"time"

	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/names"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/work"
)

const (
	// lossCheckInterval is how often a node looks whether it has lost its peers or a publisher.
	lossCheckInterval = time.Second
	// maxPublisherLines is how many publishers one look logs one by one. The rest are counted.
	maxPublisherLines = 8
)

// Attachment has the fields of the root package's, to which it converts.
type Attachment struct {
	Attached  bool
	Publisher string
	Fresh     time.Time
}

// Attachment says whether the updates of a name that the node holds reach it.
func (n *Node) Attachment(text string) (Attachment, error) {
	ref, err := n.parseName(text)
	if err != nil {
		return Attachment{}, err
	}
	record := n.driver.PeekServing(ref.Name.Key())
	if record == nil {
		return Attachment{}, fmt.Errorf("this node does not hold %s; read or pin it first", ref.Name)
	}
	fresh, detached := n.detached(ref.Name)
	return Attachment{!detached, n.driver.Mesh.Describe(record.Publisher), fresh}, nil
}

// detached reports whether a name is detached, and if so when it was last known to be fresh.
func (n *Node) detached(name names.Name) (fresh time.Time, detached bool) {
	d, detached := n.driver.Detached(name.Key())
	if detached && d.Fresh.IsZero() {
		v, _ := n.session.get(name)
		return cmp.Or(v.Time, n.driver.Started), true // a version was the newest when it was signed
	}
	return d.Fresh, detached
}

// alone reports whether the node has no peer, although it knows of some. A founder that
// nobody has joined yet is its whole network.
func (n *Node) alone() bool {
	knows := n.knownPeers.Load() > 0 || n.seeds != nil && !n.seeds.OnlySelf()
	return knows && n.driver.Mesh.Stats().Peers == 0
}

// logLosses says when the node loses or regains all its peers, or a publisher.
func (n *Node) logLosses(ctx context.Context) {
	losses := lossLog{log: n.log, describe: n.driver.Mesh.Describe, held: n.driver.PeekServing}
	if n.alone() {
		losses.aloneSince = time.Now() // joining has said so
	}
	for work.Sleep(ctx, lossCheckInterval) {
		now := time.Now()
		if n.alone() {
			losses.alone(now)
		} else if !losses.aloneSince.IsZero() {
			// An ephemeral client's visit does not bring the network back.
			if members := listening(n.driver.Mesh.Members()); len(members) > 0 {
				losses.rejoined(now, names.PeerOf(members[0].ID))
			}
		}
		losses.publishers(now, n.driver.Detachments())
	}
}

// lossLog logs each loss once, and its end once.
type lossLog struct {
	log      *slog.Logger
	describe func(overlay.Peer) string
	held     func(name overlay.Key) *overlay.Record

	aloneSince time.Time // zero while it has peers
	lost       map[overlay.Peer]lostPublisher
}

// lostPublisher is one of whose names some are detached.
type lostPublisher struct {
	since time.Time
	names int
	name  overlay.Key // one of them
}

func (l *lossLog) alone(now time.Time) {
	if l.aloneSince.IsZero() {
		l.aloneSince = now
		l.log.Warn("lost all peers; serving alone until one answers")
	}
}

func (l *lossLog) rejoined(now time.Time, through overlay.Peer) {
	l.log.Info("no longer alone", "peer", l.describe(through), "after", now.Sub(l.aloneSince).Round(time.Second))
	l.aloneSince = time.Time{}
}

// publishers logs by publisher, since one may have thousands of names. It is back once none
// of them is detached.
func (l *lossLog) publishers(now time.Time, detached map[overlay.Key]live.Detachment) {
	lost := map[overlay.Peer]lostPublisher{}
	for name, d := range detached {
		lost[d.Publisher] = lostPublisher{now, lost[d.Publisher].names + 1, name}
	}
	delete(lost, overlay.Nobody) // a record from other software has no publisher to lose
	var gone, back int
	for publisher, p := range lost {
		if before, logged := l.lost[publisher]; logged {
			p.since = before.since
			lost[publisher] = p
		} else if gone++; gone <= maxPublisherLines {
			l.log.Warn("lost a publisher; its names may be out of date", "publisher", l.describe(publisher), "names", p.names, "name", names.Name(p.name).String())
		}
	}
	for publisher, p := range l.lost {
		if _, still := lost[publisher]; still {
			continue
		}
		// A name that has left the cache is no longer detached either, and its key may have moved.
		if record := l.held(p.name); record != nil {
			if back++; back <= maxPublisherLines {
				l.log.Info("regained a publisher", "publisher", l.describe(record.Publisher), "after", now.Sub(p.since).Round(time.Second))
			}
		}
	}
	if gone > maxPublisherLines {
		l.log.Warn("lost more publishers", "count", gone-maxPublisherLines)
	}
	if back > maxPublisherLines {
		l.log.Info("regained more publishers", "count", back-maxPublisherLines)
	}
	l.lost = lost
}
