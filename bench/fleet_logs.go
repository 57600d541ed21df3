//go:build linux

package main

import (
	"fmt"
	"os"
	"path/filepath"
	"regexp"
	"strings"
)

// maxComplaints is how many hosts have their first complaint quoted in the report.
const maxComplaints = 3

// complaint matches a node's warnings and errors, and a command's.
var complaint = regexp.MustCompile(`(?m)^(freshet: |.*\b(WARN|ERROR)\b).*`)

func (f *fleet) openLogs() error {
	folder, err := f.logFolder()
	if err != nil {
		return fmt.Errorf("make a folder for logs: %w", err)
	}
	for _, h := range f.hosts {
		if h.log, err = os.Create(filepath.Join(folder, h.name+".log")); err != nil {
			return err
		}
	}
	return nil
}

func (f *fleet) logFolder() (string, error) {
	if f.flags.logs == "" {
		return f.TempDir()
	}
	if err := os.MkdirAll(f.flags.logs, 0o755); err != nil {
		return "", err
	}
	folder, err := os.MkdirTemp(f.flags.logs, f.system+"-")
	if err == nil {
		fmt.Fprintf(os.Stderr, "%v: logs are in %s\n", f.fleetCase, folder)
	}
	return folder, err
}

func (f *fleet) closeLogs() {
	for _, h := range f.hosts {
		_ = h.log.Close()
	}
}

func (f *fleet) recordComplaints() error {
	var total, quoted int
	for _, h := range f.hosts {
		if h.handicap == killed {
			continue
		}
		log, err := os.ReadFile(h.log.Name())
		if err != nil {
			return err
		}
		lines := complaint.FindAllString(string(log), -1)
		if total += len(lines); lines != nil && quoted < maxComplaints {
			quoted++
			f.note("%s logged `%s`", h.name, strings.ReplaceAll(lines[0], "`", "'"))
		}
	}
	f.record(f.rows.errors, float64(total))
	return nil
}
