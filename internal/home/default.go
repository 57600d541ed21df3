package home

import (
	"fmt"
	"os"
	"path/filepath"
	"runtime"

	"github.com/freshet-p2p/freshet/internal/mend"
)

// Default is $FRESHET_HOME, or else a folder in the user's data folder.
func Default() (string, error) {
	if dir := os.Getenv("FRESHET_HOME"); dir != "" {
		return dir, nil
	}
	data, err := dataDir()
	if err != nil {
		return "", fmt.Errorf("find the user's data folder: %w; %w", err, mend.NameHome)
	}
	return filepath.Join(data, "freshet"), nil
}

func dataDir() (string, error) {
	switch runtime.GOOS {
	case "windows":
		return os.UserCacheDir() // %LocalAppData%: blocks should not roam
	case "darwin":
		return os.UserConfigDir()
	}
	if dir := os.Getenv("XDG_DATA_HOME"); filepath.IsAbs(dir) {
		return dir, nil
	}
	dir, err := os.UserHomeDir()
	return filepath.Join(dir, ".local", "share"), err
}
