//go:build linux

package rig

import (
	"context"
	"encoding/json"
	"os"
	"os/exec"
)

// A Feed is a process that prints JSON values as it goes.
type Feed struct {
	*Process
	values *json.Decoder
}

// StartFeed is Start for a command whose stdout is to be read with Next.
func (r *Rig) StartFeed(cmd *exec.Cmd, launch Launcher) (*Feed, error) {
	values, stdout, err := os.Pipe()
	if err != nil {
		return nil, err
	}
	defer stdout.Close()
	context.AfterFunc(r.ctx, func() { _ = values.Close() })
	cmd.Stdout = stdout
	p, err := r.Start(cmd, launch)
	if err != nil {
		return nil, err
	}
	return &Feed{p, json.NewDecoder(values)}, nil
}

// Next waits for the next value. If none comes, it stops the process and says why.
func (f *Feed) Next(value any) error {
	if f.values.Decode(value) != nil {
		f.Stop()
		return f.failure()
	}
	return nil
}
