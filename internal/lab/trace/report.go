package trace

import (
	"fmt"
	"slices"
	"strconv"
)

// report gathers notes for the user. It keeps only the first of each kind of
// oddity, so it does not grow with the file.
type report struct {
	assumed []string
	tallies []tally
}

// tally counts the lines that were treated in one way.
type tally struct {
	treatment    treatment
	lines, first int64
	cause        string
}

// treatment is what was done with odd lines; %s stands for how many.
type treatment string

const (
	skipped    treatment = "skipped %s"
	takenRead  treatment = "took %s for reads"
	keptApart  treatment = "gave a key of its own to each of %s"
	keptAnyway treatment = "kept %s that may be misread"
)

func (r *report) assume(format string, args ...any) {
	r.assumed = append(r.assumed, fmt.Sprintf(format, args...))
}

func (r *report) count(t treatment, line int64, cause string) {
	for i := range r.tallies {
		if known := &r.tallies[i]; known.treatment == t {
			if known.lines++; line < known.first {
				known.first, known.cause = line, cause
			}
			return
		}
	}
	r.tallies = append(r.tallies, tally{t, 1, line, cause})
}

func (t tally) String() string {
	if t.lines == 1 {
		return fmt.Sprintf(string(t.treatment)+" (line %d: %s)", "1 line", t.first, t.cause)
	}
	return fmt.Sprintf(string(t.treatment)+" (the first is line %d: %s)", fmt.Sprint(t.lines, " lines"), t.first, t.cause)
}

func (r *report) notes() []string {
	notes := slices.Clone(r.assumed)
	for _, t := range r.tallies {
		notes = append(notes, t.String())
	}
	return notes
}

// nothingIn is the error for a file that held none of what was sought.
func (r *report) nothingIn(sought string) error {
	for _, t := range r.tallies {
		if t.treatment == skipped {
			return fmt.Errorf("it has no %s: %s; check --format and the column flags", sought, t)
		}
	}
	return fmt.Errorf("it has no %s; check that it was saved whole", sought)
}

// maxQuoted is how many bytes of a file's text a message shows.
const maxQuoted = 32

// quote makes a file's text safe for a terminal.
func quote(text []byte) string {
	if len(text) > maxQuoted {
		return strconv.Quote(string(text[:maxQuoted]) + "...")
	}
	return strconv.Quote(string(text))
}
