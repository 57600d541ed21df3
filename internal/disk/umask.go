package disk

import (
	"context"
	"io/fs"
	"runtime"
)

// HasModes says whether this system's files have permission bits.
const HasModes = runtime.GOOS != "windows"

type umaskKey struct{}

// WithUmask returns a context for writing files on behalf of another process.
func WithUmask(ctx context.Context, umask fs.FileMode) context.Context {
	return context.WithValue(ctx, umaskKey{}, umask&fs.ModePerm)
}

// Umask is that of [WithUmask], or else this process's.
func Umask(ctx context.Context) fs.FileMode {
	if umask, ok := ctx.Value(umaskKey{}).(fs.FileMode); ok {
		return umask
	}
	return ownUmask()
}
