package main

import (
	"context"
	"fmt"
	"os"
	"sync"
	"time"

	"github.com/freshet-p2p/freshet/internal/term"
	"github.com/freshet-p2p/freshet/internal/work"
)

// attachmentCheckInterval is how often a command that follows a name asks after its publisher.
const attachmentCheckInterval = time.Second

// warnWhenDetached says on stderr when a name's updates stop reaching the node, and when they
// reach it again, until stop is called.
func warnWhenDetached(ctx context.Context, node source, ref string) (stop func()) {
	ctx, cancel := context.WithCancel(ctx)
	var checking sync.WaitGroup
	checking.Go(func() {
		for attached := true; work.Sleep(ctx, attachmentCheckInterval); {
			// A failure is the command's own to report, or that of an older node, which cannot say.
			a, err := node.Attachment(ctx, ref)
			if err != nil || a.Attached == attached {
				continue
			}
			if attached = a.Attached; attached {
				fmt.Fprintf(os.Stderr, "freshet: regained the publisher, %s\n", term.Escape(a.Publisher))
			} else {
				fmt.Fprintf(os.Stderr, "freshet: warning: lost the publisher, %s; the name was last known fresh at %s (still waiting for versions)\n",
					term.Escape(a.Publisher), timestamp(a.Fresh))
			}
		}
	})
	return func() {
		cancel()
		checking.Wait()
	}
}
