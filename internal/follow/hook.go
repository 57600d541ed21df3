package follow

import (
	"context"
	"fmt"
	"os"
	"os/exec"
	"time"

	"github.com/freshet-p2p/freshet"
)

// Hook is a shell command that is run after each switch.
type Hook struct {
	Command string // empty for none
	Timeout time.Duration
}

// run sends the command's output to stderr, which leaves stdout to the list of versions.
func (h Hook) run(ctx context.Context, v freshet.Version, path string, previous uint64) error {
	if h.Command == "" {
		return nil
	}
	ctx, cancel := context.WithTimeoutCause(ctx, h.Timeout, fmt.Errorf("it was stopped after %v", h.Timeout))
	defer cancel()
	cmd := exec.CommandContext(ctx, "/bin/sh", "-c", h.Command)
	cmd.Stdout, cmd.Stderr = os.Stderr, os.Stderr
	// Not FRESHET_NAME or FRESHET_PATH, which a `freshet serve` in the command would take for its settings.
	cmd.Env = append(os.Environ(),
		fmt.Sprint("FRESHET_VERSION=", v.Version), fmt.Sprint("FRESHET_PREVIOUS_VERSION=", previous),
		"FRESHET_CID="+v.CID, "FRESHET_FOLLOWED="+v.Name, "FRESHET_TARGET="+path)
	killWithChildren(cmd)
	err := cmd.Run()
	if err != nil && ctx.Err() != nil {
		err = context.Cause(ctx)
	}
	if err != nil {
		return fmt.Errorf("version %d is in place, but the command failed: %w", v.Version, err)
	}
	return nil
}
