package node

import (
	"errors"
	"fmt"

	"github.com/freshet-p2p/freshet/internal/live"
	"github.com/freshet-p2p/freshet/internal/mend"
)

// The errors that the root package exports and documents.
var (
	ErrInvalid      = errors.New("invalid input")
	ErrTooFewCopies = errors.New("too few copies")
	ErrChanged      = errors.New("a file changed while it was being read")
)

// marked is an error that also matches a sentinel, without showing its text.
type marked struct {
	error
	sentinel error
}

func (m marked) Unwrap() []error { return []error{m.error, m.sentinel} }

func invalid(err error) error { return marked{err, ErrInvalid} }

func invalidf(format string, args ...any) error { return invalid(fmt.Errorf(format, args...)) }

func explainRead(err error) error {
	switch {
	case errors.Is(err, live.ErrSlow):
		return fmt.Errorf("%w; %w", err, mend.AwaitSlowPeers)
	case errors.Is(err, live.ErrUnreachable):
		return fmt.Errorf("%w; check that a node that published or pinned it is running, and the network between the two", err)
	case errors.Is(err, live.ErrUnavailable):
		return fmt.Errorf("%w; check that a node that published or pinned it is running", err)
	}
	return err
}
