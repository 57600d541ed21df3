package errno

import "golang.org/x/sys/windows"

const (
	readOnly     = windows.ERROR_WRITE_PROTECT
	addressInUse = windows.WSAEADDRINUSE
	refused      = windows.WSAECONNREFUSED
)

var diskFull = []error{windows.ERROR_DISK_FULL, windows.ERROR_HANDLE_DISK_FULL, windows.ERROR_DISK_QUOTA_EXCEEDED}
