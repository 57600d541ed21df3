// Package home is a node's folder: everything that it remembers between runs,
// apart from blocks. Each change is one transaction, on disk when it returns.
package home

import (
	"cmp"
	"errors"
	"fmt"
	"os"
	"path/filepath"
	"sync"
	"sync/atomic"

	"github.com/freshet-p2p/freshet/internal/disk"
	"github.com/freshet-p2p/freshet/internal/errno"
	"github.com/freshet-p2p/freshet/internal/mend"
)

// ConfigFile is the user's own settings, which the command reads and this package only
// keeps private.
const ConfigFile = "freshet.toml"

const (
	formatFile = "format"
	stateFile  = "state.db"
	copyFile   = "state.copy"
	blocksDir  = "blocks"
	runDir     = "run"
	stampsDir  = "stamps"
	damagedDir = "damaged"
	originsDir = "origins"
)

// Home is an open home, which no other process can open meanwhile. Its state is in
// memory, and in two logs on disk, either of which is enough.
type Home struct {
	dir    string
	id     [16]byte
	healed []string
	state  atomic.Pointer[state]

	writing sync.Mutex
	logs    [2]*logFile
	closed  bool
}

// Open opens the home in dir, and makes it if there is none. It gives the latest state,
// healing a damaged file from the others, or else changes nothing and fails with [ErrDamaged].
func Open(dir string) (*Home, error) { return open(dir, false) }

func locate(dir string) (*Home, error) {
	abs, err := filepath.Abs(dir)
	if err != nil {
		return nil, unusable(dir, err)
	}
	return &Home{dir: abs, logs: [2]*logFile{{path: filepath.Join(abs, stateFile)}, {path: filepath.Join(abs, copyFile)}}}, nil
}

func open(dir string, salvage bool) (_ *Home, err error) {
	h, err := locate(dir)
	if err != nil {
		return nil, err
	}
	defer func() {
		if err != nil {
			_ = h.Close() // err is the one to report
		}
	}()
	if err := os.MkdirAll(h.dir, 0o700); err != nil {
		return nil, unusable(h.dir, err)
	}
	s, err := h.survey(os.O_RDWR)
	if err != nil {
		return nil, err
	}
	if damage := s.damage(); damage != "" && !salvage {
		return nil, fmt.Errorf("the home %q is %w: %s; %w", h.dir, ErrDamaged, damage, mend.Repair)
	}
	if s.state == nil {
		h.salvage(s)
	}
	h.state.Store(s.state)
	h.healed = s.problems
	if err := h.settle(s); err != nil {
		return nil, unusable(h.dir, err)
	}
	return h, nil
}

// settle makes the files say what the survey found. Making, migrating and healing a home
// all go in this order: the second copy, the format, and only then state.db. So a home
// of format 1 is whole until the format shuts older programs out.
func (h *Home) settle(s *survey) error {
	if err := makePrivate(h.dir); err != nil {
		return err
	}
	for i, l := range h.logs {
		var err error
		switch {
		case l.f == nil:
			if err = l.open(os.O_RDWR | os.O_CREATE | os.O_EXCL); err == nil {
				err = disk.MakePrivate(l.path) // on Windows its mode does not, and the folder may be shared
			}
		case l.whole:
			err = disk.Sync(l.f) // a node that was killed may not have
		case s.suspect[i]:
			if err = h.setAside(filepath.Base(l.path), s.files[i]); s.lost == "" {
				err = nil // the other copy has it all
			}
		}
		if err != nil {
			return err
		}
	}
	if second := h.logs[1]; !second.whole {
		if err := second.rewrite(h.id, s.state); err != nil {
			return err
		}
	}
	if err := disk.SyncFolder(h.dir); err != nil {
		return err
	}
	if s.isNew {
		_ = disk.SyncFolder(filepath.Dir(h.dir)) // it may not be ours to read
	}
	if string(s.format) != formatText {
		if err := writeFormat(h.dir); err != nil {
			return err
		}
	}
	return h.restore()
}

// Healed lists the damage that was mended when the home was opened.
func (h *Home) Healed() []string { return h.healed }

// makePrivate takes away others' access, which a folder that was made beforehand or a
// copy from a backup may give. A folder that holds other things too keeps its own mode.
func makePrivate(dir string) error {
	entries, err := os.ReadDir(dir)
	if err != nil {
		return err
	}
	shared := false
	for _, entry := range entries {
		path := filepath.Join(dir, entry.Name())
		switch entry.Name() {
		case stateFile, copyFile: // they have the keys
			if err := disk.MakePrivate(path); err != nil {
				return err
			}
		case ConfigFile, formatFile, blocksDir, runDir, stampsDir, damagedDir, originsDir:
			_ = disk.MakePrivate(path)
		default:
			shared = true
		}
	}
	if !shared {
		_ = disk.MakePrivate(dir) // a mounted volume may be another user's
	}
	return nil
}

const fullMend = "free some space on that disk and try again"

func unusable(dir string, err error) error {
	if errors.Is(err, errLocked) {
		return fmt.Errorf("another node is running in the home %q; stop it, or %w", dir, mend.OwnHome)
	}
	if errno.DiskFull(err) {
		return fmt.Errorf("cannot use %q as a home: %w; %s", dir, err, fullMend)
	}
	return fmt.Errorf("cannot use %q as a home: %w; %w", dir, err, mend.WritableHome)
}

// Close releases the home.
func (h *Home) Close() error {
	h.writing.Lock()
	defer h.writing.Unlock()
	h.closed = true
	return cmp.Or(h.logs[1].close(), h.logs[0].close())
}

// Dir is the home's absolute path.
func (h *Home) Dir() string { return h.dir }

// BlocksDir is where the block store belongs.
func (h *Home) BlocksDir() string { return filepath.Join(h.dir, blocksDir) }
