package accesslog

import (
	"bytes"
	"encoding/json"
	"io"
	"log/slog"
	"net/http"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"testing/synctest"
	"time"

	"github.com/freshet-p2p/freshet/internal/lab/trace"
)

var quiet = slog.New(slog.DiscardHandler)

func entry(target string) *Entry {
	r := &http.Request{Method: http.MethodGet, RequestURI: target, Proto: "HTTP/1.1", RemoteAddr: "[::1]:5", Header: http.Header{"User-Agent": {target}}}
	return &Entry{Request: r, Start: time.Unix(5, 0), Status: 200, Bytes: 17}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestAnyTextMakesOneLineThatTheLabReads(t *testing.T) {
	targets := []string{"/a", `/" 404 9 "\`, "/\n\x1b[2J\u009b", "/\xff", "/\xfe", "/é😀", "/" + strings.Repeat("\x00", 100_000)}
	for _, format := range []Format{Combined, JSON} {
		path := filepath.Join(t.TempDir(), "log")
		log, err := Open(path, format, quiet)
		must(t, err)
		for _, target := range slices.Concat(targets, targets) {
			log.Add(entry(target))
			line := format.appendLine(nil, entry(target))
			if bytes.ContainsAny(line[:len(line)-1], "\n\x1b\u009b\x00") || format == JSON && !json.Valid(line) {
				t.Errorf("%s: %.200q", format, line)
			}
		}
		log.Close()
		r, err := trace.Open(path, trace.Options{})
		must(t, err)
		for i := range 2 * len(targets) {
			if got, _ := r.Next(); got != (trace.Request{Key: uint32(i % len(targets)), Size: 17, Time: 5}) {
				t.Errorf("%s, line %d: %+v, %v", format, i+1, got, r.Notes())
			}
		}
		must(t, r.Close())
	}
}

func TestAStalledFileDropsLinesAndCountsThem(t *testing.T) {
	synctest.Test(t, func(t *testing.T) {
		r, w := io.Pipe()
		log, e := start(w, Combined, quiet), entry(strings.Repeat("x", maxField))
		const lines = 2 * maxPending / maxField
		for range lines {
			log.Add(e)
			time.Sleep(time.Millisecond)
		}
		go log.Close()
		text, _ := io.ReadAll(r)
		if written := int64(bytes.Count(text, newline)); len(text) > 2*maxPending || written+log.Dropped() != lines {
			t.Errorf("%d bytes in %d lines, and %d dropped, of %d", len(text), written, log.Dropped(), lines)
		}
	})
}

func TestRotation(t *testing.T) {
	if os.PathSeparator != '/' {
		t.Skip("an open file cannot be renamed")
	}
	path := filepath.Join(t.TempDir(), "log")
	out, err := openOutput(path, quiet)
	must(t, err)
	defer out.Close()
	for name, rotate := range map[string]func(){
		"nocreate":     func() { must(t, os.Rename(path, path+".1")) },
		"create":       func() { must(t, os.Rename(path, path+".1")); must(t, os.WriteFile(path, nil, 0o600)) },
		"copytruncate": func() { must(t, os.Truncate(path, 0)) },
	} {
		_, _ = io.WriteString(out, "before")
		rotate()
		_, _ = io.WriteString(out, "after")
		if text, err := os.ReadFile(path); string(text) != "after" {
			t.Errorf("%s: %q, %v", name, text, err)
		}
	}
}
