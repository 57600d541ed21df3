package main

import (
	"bytes"
	"errors"
	"fmt"
	"go/scanner"
	"go/token"
	"io/fs"
	"log/slog"
	"os"
	"path/filepath"
	"regexp"
	"strconv"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/control"
	"github.com/freshet-p2p/freshet/internal/mend"
)

func TestAdviceReplacesOnlyTheMends(t *testing.T) {
	err := fmt.Errorf("no node in %q; %w, or %w", "start one", mend.StartNode, mend.OtherHome)
	const want = "no node in \"start one\"; start one with `freshet serve`, or choose another --home\nstart one"
	if got := advise(errors.Join(misuse{err}, errors.New("start one"))); got != want {
		t.Errorf("got %q, want %q", got, want)
	}

	var log bytes.Buffer
	slog.New(slog.NewTextHandler(&log, &slog.HandlerOptions{ReplaceAttr: adviseInLog})).Warn("full", "err", fmt.Errorf("no room; %w", mend.HoldMore))
	if !strings.Contains(log.String(), "no room; allow more with --hold") {
		t.Errorf("the log has %q", &log)
	}
}

func TestAdviceCrossesTheControlSocket(t *testing.T) {
	home := t.TempDir()
	node, err := freshet.Open(t.Context(), freshet.Options{Home: home, Listen: []string{"none"}})
	if err != nil {
		t.Fatal(err)
	}
	defer node.Close()
	server, err := control.Serve(home, node)
	if err != nil {
		t.Fatal(err)
	}
	defer server.Close()
	_, err = control.Client{Home: home}.ExportKey(t.Context(), "site")
	if err == nil || !strings.HasSuffix(advise(err), "; see the labels with `freshet key list`") {
		t.Errorf("got %v", err)
	}
}

// stringsIn returns a Go file's string literals.
func stringsIn(t *testing.T, path string) (all []string) {
	src, err := os.ReadFile(path)
	if err != nil {
		t.Fatal(err)
	}
	var s scanner.Scanner
	s.Init(token.NewFileSet().AddFile(path, -1, len(src)), src, nil, 0)
	for _, kind, literal := s.Scan(); kind != token.EOF; _, kind, literal = s.Scan() {
		if text, _ := strconv.Unquote(literal); kind == token.STRING {
			all = append(all, text)
		}
	}
	return all
}

func TestEveryMendHasAdvice(t *testing.T) {
	for _, text := range stringsIn(t, "../../internal/mend/mend.go") {
		if advice[mend.Mend(text)] == "" {
			t.Errorf("%q has none", text)
		}
	}
}

func TestLibraryNamesNoFlagOrCommand(t *testing.T) {
	flagOrCommand := regexp.MustCompile("(^| )--[a-z]|`freshet ")
	files, _ := filepath.Glob("../../*.go")
	err := filepath.WalkDir("../../internal", func(path string, entry fs.DirEntry, err error) error {
		if err == nil && entry.Name() == "lab" { // an experiment declares its own flags
			return fs.SkipDir
		}
		files = append(files, path)
		return err
	})
	if err != nil {
		t.Fatal(err)
	}
	for _, path := range files {
		if !strings.HasSuffix(path, ".go") || strings.HasSuffix(path, "_test.go") {
			continue
		}
		for _, text := range stringsIn(t, path) {
			if flagOrCommand.MatchString(text) {
				t.Errorf("%s has %q; wrap a mend.Mend, and word it in advice.go", path, text)
			}
		}
	}
}
