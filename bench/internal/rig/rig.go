//go:build linux

package rig

import (
	"bytes"
	"context"
	"fmt"
	"os"
	"os/exec"
	"path/filepath"
	"runtime/debug"
	"slices"
	"strings"
	"sync"
	"syscall"
	"time"
)

// A Rig owns the processes and files of one trial. It is safe for concurrent use.
type Rig struct {
	ctx     context.Context
	cancel  context.CancelFunc
	folder  string
	freshet string

	mu        sync.Mutex
	processes []*Process
}

// A Launcher starts a command in place of cmd.Start: in another network namespace, say.
// The process is killed when the thread that started it ends, so that thread must live on.
type Launcher func(cmd *exec.Cmd) error

// New makes a rig with a folder of its own under parent. Its processes are killed when ctx ends.
func New(ctx context.Context, parent, freshet string) (*Rig, error) {
	folder, err := os.MkdirTemp(parent, "")
	if err != nil {
		return nil, err
	}
	// A child's rusage counts its parent's peak memory until the exec, so make ours small.
	debug.FreeOSMemory()
	_ = os.WriteFile("/proc/self/clear_refs", []byte("5"), 0)

	ctx, cancel := context.WithCancel(ctx)
	return &Rig{ctx: ctx, cancel: cancel, folder: folder, freshet: freshet}, nil
}

// Close kills the processes, waits for them, and removes the files.
func (r *Rig) Close() {
	r.cancel()
	for _, p := range r.started() {
		<-p.done
	}
	HangUp()
	_ = os.RemoveAll(r.folder)
}

// Context ends with the trial.
func (r *Rig) Context() context.Context { return r.ctx }

// Sleep waits for d, or fails when the trial ends.
func (r *Rig) Sleep(d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-r.ctx.Done():
		return r.ctx.Err()
	}
}

// TempDir makes an empty folder that Close removes.
func (r *Rig) TempDir() (string, error) { return os.MkdirTemp(r.folder, "") }

// Command prepares a command for Start or Output. It has a process group of its own,
// so a Ctrl-C reaches only bench, and it dies with bench whatever happens.
func (r *Rig) Command(program string, args ...string) *exec.Cmd {
	cmd := exec.CommandContext(r.ctx, program, args...)
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true, Pdeathsig: syscall.SIGKILL}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
	cmd.WaitDelay = time.Second
	return cmd
}

// Start starts a command, through launch unless that is nil, and accounts for it.
func (r *Rig) Start(cmd *exec.Cmd, launch Launcher) (*Process, error) {
	if launch == nil {
		launch = (*exec.Cmd).Start
	}
	name := filepath.Base(cmd.Path) + " " + strings.Join(cmd.Args[1:min(2, len(cmd.Args))], "")
	p := &Process{name: name, cmd: cmd, done: make(chan struct{})}
	cmd.Stderr = &p.log
	if err := launch(cmd); err != nil {
		return nil, fmt.Errorf("start %s: %w", name, err)
	}
	go func() {
		p.err = cmd.Wait()
		close(p.done)
	}()
	r.mu.Lock()
	defer r.mu.Unlock()
	r.processes = append(r.processes, p)
	return p, nil
}

// Output runs a command to its end, accounts for it, and returns its stdout.
func (r *Rig) Output(cmd *exec.Cmd) ([]byte, error) {
	var out bytes.Buffer
	cmd.Stdout = &out
	p, err := r.Start(cmd, nil)
	if err != nil {
		return nil, err
	}
	if <-p.done; p.err != nil {
		return nil, p.failure()
	}
	return out.Bytes(), nil
}

// CPU is the time that all processes have used so far, those that have ended too.
func (r *Rig) CPU() (total time.Duration) {
	for _, p := range r.started() {
		total += p.CPU()
	}
	return total
}

// PeakRSS is the most memory, in bytes, that any one process has had resident.
func (r *Rig) PeakRSS() (peak int64) {
	for _, p := range r.started() {
		peak = max(peak, p.PeakRSS())
	}
	return peak
}

func (r *Rig) started() []*Process {
	r.mu.Lock()
	defer r.mu.Unlock()
	return slices.Clone(r.processes)
}
