//go:build darwin || freebsd || netbsd

package content

import "syscall"

func changeTime(stat *syscall.Stat_t) syscall.Timespec { return stat.Ctimespec }
