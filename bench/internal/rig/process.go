//go:build linux

package rig

import (
	"bytes"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// maxLog is how much of the end of a process's stderr is kept.
	maxLog = 4 << 10
	// awaitPause is the time between two looks at a condition.
	awaitPause = 10 * time.Millisecond
)

// A Process is a program that a Rig started.
type Process struct {
	name string
	cmd  *exec.Cmd
	done chan struct{}
	err  error // to be read after done
	log  tail  // likewise
}

// Stop kills the process, and waits for it. It still counts in the rig's accounts.
func (p *Process) Stop() {
	_ = p.cmd.Process.Kill()
	<-p.done
}

// Signal sends the process a signal.
func (p *Process) Signal(s os.Signal) error { return p.cmd.Process.Signal(s) }

// Await waits until ready says yes, or fails when the process ends.
func (p *Process) Await(ready func() bool) error {
	for !ready() {
		select {
		case <-p.done:
			return p.failure()
		case <-time.After(awaitPause):
		}
	}
	return nil
}

// CPU is the user and system time that the process has used so far.
func (p *Process) CPU() time.Duration {
	// This is clock_getcpuclockid(3). It counts nanoseconds, where /proc counts ticks of 10 ms.
	clock := int32(^p.cmd.Process.Pid<<3 | 2)
	var used unix.Timespec
	if !p.ended() && unix.ClockGettime(clock, &used) == nil {
		return time.Duration(used.Nano())
	}
	<-p.done
	return p.cmd.ProcessState.UserTime() + p.cmd.ProcessState.SystemTime()
}

// PeakRSS is the most memory, in bytes, that the process has had resident.
func (p *Process) PeakRSS() int64 {
	if kib, err := p.counter("status", "VmHWM"); err == nil {
		return kib << 10
	}
	<-p.done
	return int64(p.cmd.ProcessState.SysUsage().(*syscall.Rusage).Maxrss) << 10 //nolint:unconvert // 32 bits on some processors
}

// BytesRead is what the running process has read so far, from files, cached or not, and sockets.
func (p *Process) BytesRead() (int64, error) { return p.counter("io", "rchar") }

// LoopbackBytes is all that has crossed loopback in the running process's network
// namespace, with the headers of IP and TCP.
func (p *Process) LoopbackBytes() (int64, error) { return p.counter("net/dev", " lo") }

// counter reads the number after "key:" in one of the process's files in /proc.
func (p *Process) counter(file, key string) (n int64, err error) {
	if p.ended() {
		return 0, p.failure()
	}
	path := fmt.Sprintf("/proc/%d/%s", p.cmd.Process.Pid, file)
	text, err := os.ReadFile(path)
	if err != nil {
		return 0, err
	}
	_, rest, _ := strings.Cut(string(text), key+":")
	if _, err := fmt.Sscan(rest, &n); err != nil {
		return 0, fmt.Errorf("read %s in %s: %w", key, path, err)
	}
	return n, nil
}

func (p *Process) ended() bool {
	select {
	case <-p.done:
		return true
	default:
		return false
	}
}

// failure describes a process that has ended, by the last line of its log.
func (p *Process) failure() error {
	log := bytes.TrimSpace(p.log)
	return fmt.Errorf("%s: %v: %q", p.name, p.cmd.ProcessState, log[bytes.LastIndexByte(log, '\n')+1:])
}

// tail keeps the last maxLog bytes written to it.
type tail []byte

func (t *tail) Write(b []byte) (int, error) {
	*t = append(*t, b...)
	*t = (*t)[max(0, len(*t)-maxLog):]
	return len(b), nil
}
