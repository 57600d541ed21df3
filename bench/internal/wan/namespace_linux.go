package wan

import (
	"errors"
	"fmt"
	"net"
	"net/netip"
	"os"
	"runtime"

	"golang.org/x/sys/unix"
)

const (
	threadNamespace = "/proc/thread-self/ns/net"
	// tcpBuffers lets one connection fill a gigabit over 100 ms. With the default of
	// 4 MiB for sending, the kernel would be the limit, and hide any other.
	tcpBuffers = "4096 131072 67108864"
)

// newNamespace makes a network namespace, and runs setUp in it.
func newNamespace(setUp func() error) (namespace *os.File, err error) {
	err = visit(func() error { return unix.Unshare(unix.CLONE_NEWNET) }, func() error {
		if err = setUp(); err == nil {
			namespace, err = os.Open(threadNamespace)
		}
		return err
	})
	return namespace, err
}

// attachTUN gives the thread's namespace a TUN device with the address addr.
func attachTUN(addr netip.Addr) (*os.File, error) {
	for _, setting := range []string{"tcp_rmem", "tcp_wmem"} {
		if err := os.WriteFile("/proc/sys/net/ipv4/"+setting, []byte(tcpBuffers), 0); err != nil {
			return nil, err
		}
	}
	tun, err := openDevice(device, unix.IFF_TUN)
	if err != nil {
		return nil, err
	}
	if err := configure(addr); err != nil {
		return nil, errors.Join(err, tun.Close())
	}
	return tun, nil
}

func openTAP(name string) (*os.File, error) { return openDevice(name, unix.IFF_TAP) }

func inNamespace(namespace *os.File, f func() error) error {
	return visit(func() error { return enter(namespace) }, f)
}

func enter(namespace *os.File) error { return unix.Setns(int(namespace.Fd()), unix.CLONE_NEWNET) }

// visit runs f on a thread that leave has moved to another namespace, and brings it back.
func visit(leave, f func() error) error {
	runtime.LockOSThread()
	defer runtime.UnlockOSThread()
	home, err := os.Open(threadNamespace)
	if err != nil {
		return err
	}
	defer home.Close()
	if err := leave(); err != nil {
		return fmt.Errorf("enter a network namespace: %w", err)
	}
	defer func() {
		if err := enter(home); err != nil {
			panic(fmt.Sprintf("wan: a thread cannot return to its namespace: %v", err))
		}
	}()
	return f()
}

func openDevice(name string, kind uint16) (*os.File, error) {
	const path = "/dev/net/tun"
	request, err := unix.NewIfreq(name)
	if err != nil {
		return nil, err
	}
	request.SetUint16(kind | unix.IFF_NO_PI)
	// Go can poll the file only once it has a device, so os.Open would be too early.
	fd, err := unix.Open(path, unix.O_RDWR|unix.O_NONBLOCK|unix.O_CLOEXEC, 0)
	if err != nil {
		return nil, fmt.Errorf("open %s: %w", path, err)
	}
	if err := unix.IoctlIfreq(fd, unix.TUNSETIFF, request); err != nil {
		return nil, errors.Join(fmt.Errorf("make the device %s: %w", name, err), unix.Close(fd))
	}
	return os.NewFile(uintptr(fd), path), nil
}

// configure brings up the loopback and the TUN device of the thread's namespace.
func configure(addr netip.Addr) error {
	socket, err := unix.Socket(unix.AF_INET, unix.SOCK_DGRAM|unix.SOCK_CLOEXEC, 0)
	if err != nil {
		return err
	}
	defer unix.Close(socket)
	number := func(n uint32) func(*unix.Ifreq) error {
		return func(r *unix.Ifreq) error { r.SetUint32(n); return nil }
	}
	address := func(ip []byte) func(*unix.Ifreq) error {
		return func(r *unix.Ifreq) error { return r.SetInet4Addr(ip) }
	}
	up := func(r *unix.Ifreq) error { r.SetUint16(unix.IFF_UP); return nil }
	for _, step := range []struct {
		device string
		ioctl  uint
		fill   func(*unix.Ifreq) error
	}{
		{"lo", unix.SIOCSIFFLAGS, up},
		{device, unix.SIOCSIFMTU, number(mtu)},
		{device, unix.SIOCSIFTXQLEN, number(maxInFlight)},
		{device, unix.SIOCSIFADDR, address(addr.AsSlice())},
		{device, unix.SIOCSIFNETMASK, address(net.CIDRMask(subnet.Bits(), 32))},
		{device, unix.SIOCSIFFLAGS, up},
	} {
		request, err := unix.NewIfreq(step.device)
		if err != nil {
			return err
		}
		if err := step.fill(request); err != nil {
			return err
		}
		if err := unix.IoctlIfreq(socket, step.ioctl, request); err != nil {
			return fmt.Errorf("configure %s: %w", step.device, err)
		}
	}
	return nil
}
