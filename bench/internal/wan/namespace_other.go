//go:build !linux

package wan

import (
	"errors"
	"net/netip"
	"os"
)

func newNamespace(netip.Addr) (namespace, tun *os.File, err error) {
	return nil, nil, errors.ErrUnsupported
}

func inNamespace(*os.File, func() error) error { return errors.ErrUnsupported }
