package home

import (
	"cmp"
	"fmt"
	"io/fs"

	"github.com/freshet-p2p/freshet/internal/disk"
	"github.com/freshet-p2p/freshet/internal/errno"
)

// logSlack is how much a log may hold beyond twice its snapshot before it is compacted.
const logSlack = 256 << 10

// update makes a change, in both copies of the state or in neither.
func (h *Home) update(change func(*transaction) error) error {
	h.writing.Lock()
	defer h.writing.Unlock()
	tx := h.state.Load().begin()
	err := change(tx)
	if err == nil && len(tx.log) > 0 {
		if err = h.commit(tx); err == nil {
			h.state.Store(tx.state)
		}
	}
	if errno.DiskFull(err) {
		return fmt.Errorf("write to the home %q: %w; %s", h.dir, err, fullMend)
	} else if err != nil {
		return fmt.Errorf("write to the home %q: %w", h.dir, err)
	}
	return nil
}

func (h *Home) delete(t table, key string) error {
	return h.update(func(tx *transaction) error {
		tx.delete(t, key)
		return nil
	})
}

// commit syncs one copy before it changes the other's header, so a power cut leaves one whole.
func (h *Home) commit(tx *transaction) error {
	if h.closed {
		return fs.ErrClosed
	}
	if err := h.maintain(); err != nil {
		return err
	}
	write := func(l *logFile) error { return l.commit(l.after(tx)) }
	if err := h.append(tx.log); errno.DiskFull(err) && tx.size <= min(h.logs[0].length, h.logs[1].length) {
		// A snapshot fits in the space that the files have, so a full disk can be unpinned.
		write = func(l *logFile) error { return l.rewrite(h.id, tx.state) }
		if err := h.verify(); err != nil {
			return err
		}
	} else if err != nil {
		return err
	}
	for i, l := range h.logs {
		if err := write(l); err != nil {
			// Take it back, the failed copy first, or a restart could bring back a change
			// that was reported as failed. If this fails too, the next change tries again.
			if h.restore() == nil && i > 0 {
				_ = h.logs[0].rewrite(h.id, h.state.Load())
			}
			h.logs[0].whole = h.logs[0].whole && h.logs[0].generation < tx.generation
			return err
		}
	}
	return nil
}

// append writes past the committed end of both copies, where a failure harms nothing.
func (h *Home) append(log []byte) error {
	for _, l := range h.logs {
		if _, err := l.f.WriteAt(log, l.end()); err != nil {
			for _, l := range h.logs {
				_ = l.f.Truncate(l.end()) // only to give the space back
			}
			return err
		}
	}
	return nil
}

// maintain leaves both copies whole and compact.
func (h *Home) maintain() error {
	if err := cmp.Or(h.logs[0].reattach(), h.logs[1].reattach()); err != nil {
		return err
	}
	s := h.state.Load()
	if max(h.logs[0].length, h.logs[1].length) <= 2*s.size+logSlack {
		return h.restore()
	}
	if err := h.verify(); err != nil {
		return err
	}
	for _, l := range h.logs {
		if err := l.rewrite(h.id, s); err != nil {
			return err
		}
	}
	return nil
}

// verify reads both copies and restores any that has rotted, before one is relied on alone.
func (h *Home) verify() error {
	for _, l := range h.logs {
		l.verify()
	}
	return h.restore()
}

// restore rewrites the copies that are not whole.
func (h *Home) restore() error {
	for _, l := range []*logFile{h.logs[1], h.logs[0]} {
		if l.whole {
			continue
		}
		if err := l.rewrite(h.id, h.state.Load()); err != nil {
			return err
		}
		if err := disk.SyncFolder(h.dir); err != nil {
			l.whole = false
			return err
		}
	}
	return nil
}
