//go:build !linux

package wan

import (
	"errors"
	"net/netip"
	"os"
)

func newNamespace(func() error) (*os.File, error) { return nil, errors.ErrUnsupported }

func attachTUN(netip.Addr) (*os.File, error) { return nil, errors.ErrUnsupported }

func openTAP(string) (*os.File, error) { return nil, errors.ErrUnsupported }

func inNamespace(*os.File, func() error) error { return errors.ErrUnsupported }
