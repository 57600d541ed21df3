package main

import (
	"io/fs"
	"os"
	"path/filepath"
	"regexp"

	"github.com/freshet-p2p/freshet"
)

// ownFiles is what a node writes to. Were these watched, the log line about one
// version would make the next.
func ownFiles(paths ...string) []fs.FileInfo {
	var own []fs.FileInfo
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			own = append(own, info)
		}
	}
	for _, stream := range []*os.File{os.Stdout, os.Stderr} {
		if info, err := stream.Stat(); err == nil {
			own = append(own, info)
		}
	}
	return own
}

// privatePatterns match the node's files that lie in the folder at root: the access
// log, the names that rotation gives it, the TLS key and origins' credentials. They hold what no reader may see.
func privatePatterns(root string, s freshet.Status) (patterns []string) {
	for _, log := range patternsOf(root, s.AccessLog) {
		patterns = append(patterns, log, log+"[-.][0-9]*")
	}
	for _, f := range s.Origins {
		patterns = append(patterns, patternsOf(root, f.CredentialsFile)...)
	}
	return append(patterns, patternsOf(root, s.TLSKey)...)
}

var specialInPattern = regexp.MustCompile(`[\\*?\[\] ]`)

// patternsOf match a file, and the one that it is a link to, where they are under root.
func patternsOf(root, path string) (patterns []string) {
	top, err := os.Stat(root)
	if err != nil || !filepath.IsAbs(path) {
		return nil
	}
	dir, _ := filepath.EvalSymlinks(filepath.Dir(path))
	target, _ := filepath.EvalSymlinks(path)
	for _, path := range []string{path, filepath.Join(dir, filepath.Base(path)), target} {
		for dir := filepath.Dir(path); dir != filepath.Dir(dir); dir = filepath.Dir(dir) {
			if info, err := os.Stat(dir); err == nil && os.SameFile(info, top) {
				patterns = append(patterns, specialInPattern.ReplaceAllString(filepath.ToSlash(path[len(dir):]), `\$0`))
			}
		}
	}
	return patterns
}
