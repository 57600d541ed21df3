package mesh

import (
	"bufio"
	"errors"
	"time"

	"github.com/freshet-p2p/freshet/internal/live/wire"
	"github.com/freshet-p2p/freshet/internal/overlay"
)

const (
	// maxQueued is how many messages may wait for one peer, beside as many again
	// that are being written.
	maxQueued = 4096
	// maxQueues is how many peers may have messages waiting.
	maxQueues = 4096
	// batchBytes is the size at which messages stop being gathered into one write.
	batchBytes = 64 << 10
	// redialPause spaces Send's dials to a peer that is down. Messages wait it out.
	redialPause = 250 * time.Millisecond
)

// Send queues msg, and never blocks. A peer gets its messages in order and at
// most once. They are dropped if its queue is full or it cannot be reached.
func (m *Mesh) Send(to overlay.Peer, msg overlay.Message) {
	m.mu.Lock()
	defer m.mu.Unlock()
	queue, draining := m.queues[to]
	if m.ctx.Err() != nil || len(queue) == maxQueued || !draining && len(m.queues) == maxQueues {
		m.count.dropped.Add(1)
		if m.ctx.Err() == nil {
			m.count.overflowed.Add(1)
		}
		return
	}
	m.queues[to] = append(queue, msg)
	if !draining {
		m.work.Go(func() { m.drain(to) })
	}
}

// Overflowed is how many messages were dropped because too many were waiting.
func (m *Mesh) Overflowed() int64 { return m.count.overflowed.Load() }

// take empties a peer's queue. If it was empty, the caller must stop draining it.
func (m *Mesh) take(to overlay.Peer) []overlay.Message {
	m.mu.Lock()
	defer m.mu.Unlock()
	queue := m.queues[to]
	if len(queue) == 0 {
		delete(m.queues, to)
	} else {
		m.queues[to] = nil
	}
	return queue
}

// drain writes a peer's messages until there are none left.
func (m *Mesh) drain(to overlay.Peer) {
	for queue := m.take(to); len(queue) > 0; queue = m.take(to) {
		for len(queue) > 0 {
			var batch []byte
			var size int64
			if batch, size, queue = m.encode(to, queue); size == 0 {
				break
			}
			if err := m.deliver(to, batch); err != nil {
				m.count.dropped.Add(size + int64(len(queue)))
				m.log.Debug("messages dropped", "peer", to, "why", err)
				m.pause(redialPause)
				break
			}
			m.count.messagesSent.Add(size)
		}
	}
}

// encode makes one batch of frames from the head of queue.
func (m *Mesh) encode(to overlay.Peer, queue []overlay.Message) (batch []byte, size int64, rest []overlay.Message) {
	recordOf := func(p overlay.Peer) (wire.PeerRecord, bool) {
		if p == to {
			return wire.PeerRecord{}, false
		}
		return m.dir.record(p)
	}
	for ; len(queue) > 0 && len(batch) < batchBytes; queue = queue[1:] {
		var err error
		if batch, err = m.codec.Append(batch, queue[0], recordOf); err != nil {
			m.count.dropped.Add(1)
			m.log.Error("message dropped", "peer", to, "why", err)
			continue
		}
		size++
	}
	return batch, size, queue
}

// deliver writes a batch. A stream or a link that turns out to be dead is
// replaced, but only if none of the batch went out, lest any arrive twice.
func (m *Mesh) deliver(to overlay.Peer, batch []byte) error {
	for attempt := 1; ; attempt++ {
		l, err := m.reach(m.ctx, to)
		if err != nil {
			m.unreachable(to)
			return err
		}
		n, err := m.write(l, batch)
		if err == nil || n > 0 || attempt == maxDials {
			return err
		}
	}
}

func (m *Mesh) write(l *link, batch []byte) (n int, err error) {
	if l.messages == nil {
		if l.messages, err = m.open(l.ctx, l, messagesProtocol); err != nil {
			l.close(errLost)
			return 0, err
		}
	}
	if n, err = l.messages.Write(batch); err != nil {
		l.close(errLost)
	}
	return n, err
}

// receive hands a stream's messages to the Handler. A bad one is dropped alone,
// unless it hides where the next begins.
func (m *Mesh) receive(l *link, s *stream) {
	r := bufio.NewReader(s)
	for m.ctx.Err() == nil {
		content, err := m.readFrame(l, r, wire.MaxFrame)
		if err != nil {
			return
		}
		m.handOver(l, content)
	}
}

func (m *Mesh) handOver(l *link, content []byte) {
	l.share.reading.Lock()
	defer l.share.reading.Unlock()
	msg, records, err := m.codec.Decode(content)
	if err != nil {
		if !errors.Is(err, wire.ErrUnknownKind) {
			m.reject(l, err)
		}
		return
	}
	if m.hear(l, records...) {
		m.count.messagesReceived.Add(1)
		m.handler.Receive(l.peer, msg)
	}
}

// hear stores the peer records that came over l. It reports false at the first forged one.
func (m *Mesh) hear(l *link, records ...wire.PeerRecord) bool {
	for _, record := range records {
		if err := m.dir.hear(record, l.peer, l.local); err != nil {
			m.reject(l, err)
			return false
		}
	}
	return true
}
