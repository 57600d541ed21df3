//go:build linux

package main

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"os/exec"
	"path/filepath"
	"syscall"
	"time"

	"golang.org/x/sys/unix"
)

const (
	// folderVariable tells the copy of bench inside the namespace where to work.
	// A node would warn of an unknown variable that began with FRESHET_.
	folderVariable = "BENCH_FOLDER"
	// grace is how long that copy gets to clean up after an interrupt.
	grace = 30 * time.Second
)

// errReported is a failure whose reason is already on stderr.
var errReported = errors.New("failed")

// isolate puts freshet in a temporary folder, and runs bench again in a new network namespace.
func isolate(ctx context.Context, opts options) error {
	folder, err := os.MkdirTemp("", "bench")
	if err != nil {
		return fmt.Errorf("%w; try another TMPDIR", err)
	}
	defer os.RemoveAll(folder)
	if err := provide(ctx, opts.freshet, filepath.Join(folder, "freshet")); err != nil {
		return err
	}

	cmd := exec.CommandContext(ctx, "/proc/self/exe", os.Args[1:]...)
	cmd.Env = append(os.Environ(), folderVariable+"="+folder)
	cmd.Stdout, cmd.Stderr = os.Stdout, os.Stderr
	cmd.Cancel = func() error { return cmd.Process.Signal(syscall.SIGTERM) }
	cmd.WaitDelay = grace
	cmd.SysProcAttr = &syscall.SysProcAttr{Cloneflags: syscall.CLONE_NEWNET, Pdeathsig: syscall.SIGTERM}
	if os.Geteuid() != 0 {
		cmd.SysProcAttr.Cloneflags |= syscall.CLONE_NEWUSER
		cmd.SysProcAttr.UidMappings = []syscall.SysProcIDMap{{HostID: os.Geteuid(), Size: 1}}
		cmd.SysProcAttr.GidMappings = []syscall.SysProcIDMap{{HostID: os.Getegid(), Size: 1}}
	}
	if err := cmd.Start(); err != nil {
		return fmt.Errorf("make a network namespace: %w; %s", err, namespaceAdvice)
	}
	if err = cmd.Wait(); cmd.ProcessState.ExitCode() == 1 {
		return errReported
	}
	return err
}

const namespaceAdvice = "try as root (in a container, with CAP_SYS_ADMIN and CAP_NET_ADMIN), or allow unprivileged user namespaces"

// provide links the given program at path, or builds the checkout there if none is given.
func provide(ctx context.Context, given, path string) error {
	if given != "" {
		program, err := filepath.Abs(given)
		if err == nil {
			_, err = exec.LookPath(program)
		}
		if err != nil {
			return fmt.Errorf("--freshet: %w; try an absolute path", err)
		}
		return os.Symlink(program, path)
	}
	fmt.Fprintln(os.Stderr, "building freshet")
	build := exec.CommandContext(ctx, "go", "-C", "..", "build", "-o", path, "./cmd/freshet")
	build.Env = append(os.Environ(), "CGO_ENABLED=0", "GOTMPDIR="+filepath.Dir(path))
	build.Stderr = os.Stderr
	if err := build.Run(); err != nil {
		return fmt.Errorf("build freshet: %w; try `go -C bench run .` in a checkout, or --freshet PATH", err)
	}
	return nil
}

// raiseLoopback brings up the one interface of a new namespace, and refuses any other namespace.
func raiseLoopback() error {
	interfaces, err := net.Interfaces()
	if err != nil {
		return err
	}
	for _, i := range interfaces {
		if i.Flags&net.FlagUp != 0 {
			return fmt.Errorf("%s is up, so this is no new network namespace; try without %s", i.Name, folderVariable)
		}
	}
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	request, err := unix.NewIfreq("lo")
	if err != nil {
		return err
	}
	request.SetUint16(unix.IFF_UP)
	if err := unix.IoctlIfreq(socket, unix.SIOCSIFFLAGS, request); err != nil {
		return fmt.Errorf("bring up loopback: %w; %s", err, namespaceAdvice)
	}
	return nil
}
