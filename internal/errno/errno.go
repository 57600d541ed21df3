// Package errno recognises the system's errors on every system. On Windows, package syscall's
// Unix names are invented values, which no call returns.
package errno

import (
	"errors"
	"slices"
)

// DiskFull reports whether a disk, or the user's quota on it, has no room.
func DiskFull(err error) bool { return isAny(err, diskFull) }

// ReadOnly reports whether a file system cannot be written to.
func ReadOnly(err error) bool { return errors.Is(err, readOnly) }

// AddressInUse reports whether another socket has an address.
func AddressInUse(err error) bool { return errors.Is(err, addressInUse) }

// Refused reports whether nothing listens at an address.
func Refused(err error) bool { return errors.Is(err, refused) }

func isAny(err error, targets []error) bool {
	return slices.ContainsFunc(targets, func(target error) bool { return errors.Is(err, target) })
}
