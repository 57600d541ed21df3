// Package home is a node's folder: everything that it remembers between runs,
// apart from blocks. Each change is one transaction, on disk when it returns.
package home

import (
	"encoding/json"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strconv"
	"strings"
	"syscall"
	"time"

	"go.etcd.io/bbolt"
	bolterrors "go.etcd.io/bbolt/errors"

	"github.com/freshet-p2p/freshet/internal/mend"
)

// Format is the version of the home's layout, as docs/formats.md describes it.
const Format = 1

// ConfigFile is the user's own settings, which the command reads and this package only
// keeps private.
const ConfigFile = "freshet.toml"

const (
	formatFile = "format"
	stateFile  = "state.db"
	blocksDir  = "blocks"
	runDir     = "run"
	stampsDir  = "stamps"
)

// The buckets of the state file.
var (
	nodeBucket       = []byte("node")
	labelsBucket     = []byte("labels")
	versionsBucket   = []byte("versions")
	servedBucket     = []byte("served")
	pinsBucket       = []byte("pins")
	unfinishedBucket = []byte("unfinished")
	heldBucket       = []byte("held")
	importedBucket   = []byte("imported")
)

// Home is an open home, which no other process can open meanwhile.
type Home struct {
	dir string
	db  *bbolt.DB
}

// Open opens the home in dir, and makes it if there is none.
func Open(dir string) (*Home, error) {
	dir, err := filepath.Abs(dir)
	if err == nil {
		err = os.MkdirAll(dir, 0o700)
	}
	if err != nil {
		return nil, unusable(dir, err)
	}
	if err := checkFormat(dir); err != nil {
		return nil, err
	}
	if err := makePrivate(dir); err != nil {
		return nil, unusable(dir, err)
	}
	state := filepath.Join(dir, stateFile)
	_, absent := os.Lstat(state)
	db, err := bbolt.Open(state, 0o600, &bbolt.Options{Timeout: 500 * time.Millisecond})
	if errors.Is(err, bolterrors.ErrTimeout) {
		return nil, fmt.Errorf("another node is running in the home %q; stop it, or %w", dir, mend.OwnHome)
	} else if err != nil {
		if errors.Is(absent, fs.ErrNotExist) && isFull(err) {
			_ = os.Remove(state) // half made, it would never open
		}
		return nil, unusable(dir, err)
	}
	err = db.Update(func(tx *bbolt.Tx) error {
		for _, name := range [][]byte{nodeBucket, labelsBucket, versionsBucket, servedBucket, pinsBucket, unfinishedBucket, heldBucket, importedBucket} {
			if _, err := tx.CreateBucketIfNotExists(name); err != nil {
				return err
			}
		}
		return nil
	})
	if err != nil {
		return nil, errors.Join(unusable(dir, err), db.Close())
	}
	return &Home{dir, db}, nil
}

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
		case stateFile: // it has the keys
			if err := restrict(path); err != nil {
				return err
			}
		case ConfigFile, formatFile, blocksDir, runDir, stampsDir:
			_ = restrict(path)
		default:
			shared = true
		}
	}
	if !shared {
		_ = restrict(dir) // a mounted volume may be another user's
	}
	return nil
}

func restrict(path string) error {
	info, err := os.Stat(path)
	if err != nil || info.Mode()&0o077 == 0 {
		return err
	}
	return os.Chmod(path, info.Mode()&^0o077)
}

const fullMend = "free some space on that disk and try again"

func isFull(err error) bool { return errors.Is(err, syscall.ENOSPC) || errors.Is(err, syscall.EDQUOT) }

func unusable(dir string, err error) error {
	if isFull(err) {
		return fmt.Errorf("cannot use %q as a home: %w; %s", dir, err, fullMend)
	}
	return fmt.Errorf("cannot use %q as a home: %w; %w", dir, err, mend.WritableHome)
}

// checkFormat refuses a layout that this version does not know, before anything
// in it is touched, and marks a new home with its own.
func checkFormat(dir string) error {
	path := filepath.Join(dir, formatFile)
	text, err := os.ReadFile(path)
	if errors.Is(err, fs.ErrNotExist) || err == nil && len(text) == 0 {
		return mark(dir)
	} else if err != nil {
		return unusable(dir, err)
	}
	number, ours := strings.CutPrefix(strings.TrimSpace(string(text)), "freshet home ")
	switch format, err := strconv.Atoi(number); {
	case !ours || err != nil:
		return fmt.Errorf("%q is not a freshet home, and its file %q is in the way; %w", dir, formatFile, mend.OtherFolder)
	case format != Format:
		return fmt.Errorf("the home %q has format %d, and this freshet knows only format %d; upgrade freshet", dir, format, Format)
	}
	return nil
}

func mark(dir string) error {
	for _, name := range []string{stateFile, blocksDir} {
		if _, err := os.Lstat(filepath.Join(dir, name)); err == nil {
			return fmt.Errorf("%q is not a freshet home, and its %q is in the way; %w", dir, name, mend.OtherFolder)
		}
	}
	f, err := os.OpenFile(filepath.Join(dir, formatFile), os.O_WRONLY|os.O_CREATE, 0o600)
	if err != nil {
		return unusable(dir, err)
	}
	_, err = fmt.Fprintf(f, "freshet home %d\n", Format)
	if err = errors.Join(err, f.Sync(), f.Close()); err != nil {
		return unusable(dir, err)
	}
	return nil
}

// Close releases the home.
func (h *Home) Close() error { return h.db.Close() }

// Dir is the home's absolute path.
func (h *Home) Dir() string { return h.dir }

// BlocksDir is where the block store belongs.
func (h *Home) BlocksDir() string { return filepath.Join(h.dir, blocksDir) }

func (h *Home) update(change func(*bbolt.Tx) error) error {
	if err := h.db.Update(change); isFull(err) {
		return fmt.Errorf("write to the home %q: %w; %s", h.dir, err, fullMend)
	} else if err != nil {
		return fmt.Errorf("write to the home %q: %w", h.dir, err)
	}
	return nil
}

// load reads a JSON value. It leaves into alone if there is none.
func load[T any](b *bbolt.Bucket, key string, into *T) error {
	text := b.Get([]byte(key))
	if text == nil {
		return nil
	}
	if err := json.Unmarshal(text, into); err != nil {
		return fmt.Errorf("the home's entry %q is damaged: %w; restore %s from a backup", key, err, stateFile)
	}
	return nil
}

func save[T any](b *bbolt.Bucket, key string, value T) error {
	text, err := json.Marshal(value)
	if err != nil {
		return err
	}
	return b.Put([]byte(key), text)
}
