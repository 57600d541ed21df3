package origin

import (
	"context"
	"errors"
	"fmt"
	"net"
	"net/http"

	"github.com/freshet-p2p/freshet/internal/origin/upstream"
)

// Error is why there is no response of the origin's to pass on, or no more of its body.
type Error struct {
	// Status is what a gateway answers with.
	Status int    `cbor:"1,keyasint"`
	Reason string `cbor:"2,keyasint"`
	// Outdated says that the body is no longer to be had, and that the request may succeed if it is made again.
	Outdated bool `cbor:"3,keyasint,omitempty"`
	// Changed adds that the origin has another body now, whatever its validators say.
	Changed bool `cbor:"4,keyasint,omitempty"`
}

func (e *Error) Error() string { return e.Reason }

var (
	errChanged   = &Error{http.StatusBadGateway, "the content changed at the origin while it was being read; try again", true, true}
	errForgotten = &Error{http.StatusBadGateway, "the front no longer has the response that was being read; try again", true, false}
	errBusy      = &Error{Status: http.StatusServiceUnavailable, Reason: "the origin's front is at its limit of requests; try again shortly"}
	errNotStored = &Error{Status: http.StatusGatewayTimeout, Reason: "no usable response is stored; try without only-if-cached"}
	errNoFront   = &Error{Status: http.StatusGatewayTimeout, Reason: "no front of the origin can be reached; check that the node that was given the origin is running"}
	errStalled   = fmt.Errorf("nothing came for %v: %w", stallTime, context.DeadlineExceeded)
)

// failure explains what went wrong while doing something.
func failure(doing string, err error) *Error {
	if e, ok := errors.AsType[*Error](err); ok {
		return e
	}
	status := http.StatusBadGateway
	if e, ok := errors.AsType[net.Error](err); ok && e.Timeout() {
		status = http.StatusGatewayTimeout
	} else if errors.Is(err, upstream.ErrOutside) {
		status = http.StatusBadRequest
	}
	return &Error{Status: status, Reason: fmt.Sprintf("cannot %s: %v", doing, err)}
}
