package control

import (
	"context"
	"errors"
	"fmt"
	"net"
	"os"
	"path/filepath"

	"github.com/freshet-p2p/freshet/internal/disk"
)

// maxAddress is the longest path that fits a socket's address on every system.
const maxAddress = 103

// socketPath is in a private folder of its own, which leaves no moment between
// making the socket and restricting it when another user could connect.
func socketPath(home string) string { return filepath.Join(home, "run", "control.sock") }

func listen(home string) (net.Listener, error) {
	path := socketPath(home)
	folder := filepath.Dir(path)
	if err := os.MkdirAll(folder, 0o700); err != nil {
		return nil, err
	}
	if err := errors.Join(disk.MakePrivate(folder), os.RemoveAll(path)); err != nil {
		return nil, err
	}
	listener, err := withAddress(path, func(address string) (*net.UnixListener, error) {
		return net.ListenUnix("unix", &net.UnixAddr{Name: address})
	})
	if err != nil {
		return nil, err
	}
	listener.SetUnlinkOnClose(false)              // the address may have been an alias
	if err := os.Chmod(path, 0o600); err != nil { // on Windows it has its folder's access list
		listener.Close()
		return nil, err
	}
	return listener, nil
}

func dial(ctx context.Context, home string) (net.Conn, error) {
	return withAddress(socketPath(home), func(address string) (net.Conn, error) {
		return new(net.Dialer).DialContext(ctx, "unix", address)
	})
}

// withAddress calls open with an address for the socket at path. A path that is
// too long is reached through a link that lasts only as long as the call.
func withAddress[T any](path string, open func(address string) (T, error)) (zero T, err error) {
	if path, err = filepath.Abs(path); err != nil {
		return zero, err
	}
	if len(path) <= maxAddress {
		return open(path)
	}
	for _, temp := range []string{os.TempDir(), "/tmp"} {
		private, err := os.MkdirTemp(temp, "freshet")
		if err != nil {
			continue
		}
		defer os.RemoveAll(private)
		link := filepath.Join(private, "run")
		address := filepath.Join(link, filepath.Base(path))
		if len(address) <= maxAddress && os.Symlink(filepath.Dir(path), link) == nil {
			return open(address)
		}
	}
	return zero, fmt.Errorf("%q is too long for a socket, and the temporary folder takes no link to it", path)
}
