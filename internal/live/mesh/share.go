package mesh

import (
	"errors"
	"sync"
)

// What one member may have under way here. Past these, its stream is reset.
const (
	// A member needs one stream of messages, and a second while it changes connections.
	maxMessageStreams = 4
	// maxServing leaves room for requests that their asker has only just cancelled.
	maxServing = 2 * maxFetches
	maxCalls   = 32
)

var errOverShare = errors.New("it has too many requests under way")

// share is one member's part of this node, however many connections it has.
type share struct {
	messageStreams, serving, calls slots
	// reading is held while a message is decoded, verified and handed over, so that a
	// flood of signatures takes one core at most.
	reading sync.Mutex
	signing sync.Mutex // held while a signature is read, which may take megabytes
	sending sync.Mutex // see [throttle.await]
	line    slots      // see [link.queueUp]
}

func newShare() *share {
	return &share{
		messageStreams: make(slots, maxMessageStreams), serving: make(slots, maxServing), calls: make(slots, maxCalls),
		line: make(slots, 1),
	}
}

// slots holds a token for each piece of work under way.
type slots chan struct{}

// run does the work if there is room for it, and reports whether there was.
func (s slots) run(work func()) bool {
	select {
	case s <- struct{}{}:
		defer func() { <-s }()
		work()
		return true
	default:
		return false
	}
}
