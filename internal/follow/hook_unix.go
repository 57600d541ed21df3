//go:build unix

package follow

import (
	"os/exec"
	"syscall"
)

// killWithChildren has a command that is cancelled take what it started with it.
func killWithChildren(cmd *exec.Cmd) {
	cmd.SysProcAttr = &syscall.SysProcAttr{Setpgid: true}
	cmd.Cancel = func() error { return syscall.Kill(-cmd.Process.Pid, syscall.SIGKILL) }
}
