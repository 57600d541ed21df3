//go:build unix

package errno

import "syscall"

const (
	readOnly     = syscall.EROFS
	addressInUse = syscall.EADDRINUSE
	refused      = syscall.ECONNREFUSED
)

var diskFull = []error{syscall.ENOSPC, syscall.EDQUOT}
