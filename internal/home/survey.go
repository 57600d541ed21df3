package home

import (
	"bytes"
	"crypto/rand"
	"errors"
	"fmt"
	"io/fs"
	"os"
	"path/filepath"
	"strings"

	"github.com/freshet-p2p/freshet/internal/mend"
)

// ErrDamaged is for a home whose latest state cannot be told. [Salvage] opens it.
var ErrDamaged = errors.New("damaged")

// survey is what a home's files hold, before anything is changed.
type survey struct {
	format []byte
	files  [2][]byte
	// state is the latest, or nil if it cannot be told.
	state *state
	// lost says why not.
	lost string
	// problems are those that the other files make up for.
	problems []string
	// suspect marks the copies to set aside before they are rewritten.
	suspect [2]bool
	isNew   bool
}

// survey locks and reads the home's files. It changes nothing.
func (h *Home) survey(flag int) (s *survey, err error) {
	s = new(survey)
	for i, l := range h.logs {
		if err := l.open(flag); err != nil {
			return nil, unusable(h.dir, err)
		}
		s.files[i] = l.read()
		l.header, l.whole = parseLog(s.files[i])
	}
	if s.format, err = os.ReadFile(filepath.Join(h.dir, formatFile)); errors.Is(err, fs.ErrPermission) {
		return nil, unusable(h.dir, err)
	}
	format := parseFormat(s.format)
	if format > Format {
		return nil, fmt.Errorf("the home %q has format %d by its file %q, and this freshet knows only formats up to %d; upgrade freshet", h.dir, format, formatFile, Format)
	}
	_, _ = rand.Read(h.id[:]) // it never fails
	first, second := h.logs[0], h.logs[1]
	noState := isBlank(s.files[0]) && isBlank(s.files[1]) && !h.has(blocksDir)
	switch {
	case noState && (format > 0 || isBlank(s.format) && (err == nil || !h.has(formatFile))):
		s.state, s.isNew = &state{generation: 1}, true
		return s, nil
	case format == 1 && isBolt(s.files[0]) && second.generation > 1:
		s.lost = fmt.Sprintf("%s is of format 1, and %s of format %d", stateFile, copyFile, Format)
	case format == Format || first.generation > 0 || second.generation > 1 ||
		format == 0 && second.generation == 1 && !isBolt(s.files[0]):
		h.choose(s)
	default:
		// A second copy is from a migration that was cut short, and format 1 may have run since.
		second.whole = false
		if s.state, err = readFormat1(s.files[0], h.hasPacks()); err != nil {
			s.lost = fmt.Sprintf("%s %s", stateFile, describe(first, s.files[0], "is unsound: "+err.Error()))
		}
		if format == 1 {
			return s, nil
		}
	}
	isEvident := format > 0 || first.generation > 0 || second.generation > 0 || h.hasPacks() ||
		s.state != nil && s.state.get(nodeTable, settingsKey) != nil
	if !isEvident {
		return nil, h.foreign()
	}
	if string(s.format) != formatText && !isUnsettled(s, second) {
		s.problems = append(s.problems, fmt.Sprintf("the file %q does not give the home's format", formatFile))
	}
	return s, nil
}

// isUnsettled reports whether a migration or a first start was cut short after it had
// written the second copy.
func isUnsettled(s *survey, second *logFile) bool {
	return second.generation == 1 && (isBolt(s.files[0]) || second.length == 0 && isBlank(s.files[0]))
}

// choose takes the newer of the whole copies, unless the other shows that it is not the latest.
func (h *Home) choose(s *survey) {
	best, rest := 0, 1
	if !h.logs[0].whole || h.logs[1].whole && h.logs[1].generation > h.logs[0].generation {
		best, rest = 1, 0
	}
	good, other := h.logs[best], h.logs[rest]
	goodName, otherName := filepath.Base(good.path), filepath.Base(other.path)
	fault := describe(other, s.files[rest], "fails its checksum")
	// A change goes to state.db first, so only there can a power cut leave a header one ahead.
	reach := good.generation + uint64(best)
	switch {
	case !good.whole:
		s.lost = fmt.Sprintf("%s %s, and %s %s", otherName, fault, goodName, describe(good, s.files[best], "fails its checksum"))
		return
	case other.generation > 0 && other.id != good.id:
		s.lost = fmt.Sprintf("%s and %s are from different homes", stateFile, copyFile)
		return
	case other.generation > reach:
		s.lost = fmt.Sprintf("%s %s, and %s is older", otherName, fault, goodName)
		return
	}
	latest := &state{generation: good.generation}
	for log := s.files[best][headerSize:good.end()]; len(log) > 0; {
		e, size := parseEntry(log)
		if size == 0 {
			s.lost = goodName + " has an entry that cannot be read"
			return
		}
		latest.apply(e)
		log = log[size:]
	}
	s.state, h.id = latest, good.id
	if other.whole && other.generation == good.generation {
		return
	}
	// A kill between the two headers leaves the second copy one change behind, which is no damage.
	isCutShort := other.whole && rest == 1 && other.generation+1 == good.generation || isUnsettled(s, h.logs[1])
	if other.whole {
		fault = "is older than " + goodName
	}
	if other.whole = false; !isCutShort {
		s.suspect[rest] = true
		s.problems = append(s.problems, otherName+" "+fault)
	}
}

// describe says what is wrong with a file that is not whole.
func describe(l *logFile, file []byte, otherwise string) string {
	switch {
	case l.f == nil:
		return "is missing"
	case len(file) == 0:
		return "is empty"
	case l.generation > 0 && int64(len(file)) < l.end():
		return "is cut short"
	}
	return otherwise
}

// isBlank is true of a file that was made, but whose bytes never reached the disk.
func isBlank(file []byte) bool { return len(bytes.TrimLeft(file, "\x00")) == 0 }

func (h *Home) has(name string) bool {
	_, err := os.Lstat(filepath.Join(h.dir, name))
	return err == nil
}

func (h *Home) hasPacks() bool {
	entries, _ := os.ReadDir(filepath.Join(h.BlocksDir(), "kept"))
	for _, entry := range entries {
		if strings.HasSuffix(entry.Name(), ".pack") {
			return true
		}
	}
	return false
}

func (h *Home) foreign() error {
	name := blocksDir
	for _, other := range []string{copyFile, stateFile, formatFile} {
		if h.has(other) {
			name = other
		}
	}
	return fmt.Errorf("%q is not a freshet home, and its %q is in the way; %w", h.dir, name, mend.OtherFolder)
}

// damage says why the state cannot be trusted to list all that is kept, or is empty.
func (s *survey) damage() string {
	if s.state != nil && s.state.get(nodeTable, salvagedKey) != nil {
		return "the repair of " + stateFile + " was not finished"
	}
	return s.lost
}

// OpenReadOnly lists what is wrong with a home's own files, whether or not [Open] can heal it,
// and changes nothing. The home is nil if Open would refuse it. It fails if dir is no home, or
// a node is running there.
func OpenReadOnly(dir string) (_ *Home, problems []string, err error) {
	h, err := locate(dir)
	if err != nil {
		return nil, nil, err
	}
	s, err := h.survey(os.O_RDONLY)
	switch {
	case err != nil:
	case s.isNew && !h.has(formatFile):
		err = fmt.Errorf("there is no freshet home in %q; %w", h.dir, mend.OtherHome)
	case s.damage() != "":
		problems = s.problems
		problems = append(problems, s.damage())
	default:
		h.state.Store(s.state)
		h.closed = true // to changes
		return h, s.problems, nil
	}
	_ = h.Close() // it has written nothing
	return nil, problems, err
}
