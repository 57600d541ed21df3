//go:build linux

package rig

import (
	"archive/tar"
	"bytes"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"strings"
	"testing"
)

func TestVerifyNoticesWrongAndMissingFiles(t *testing.T) {
	folder := t.TempDir()
	set, err := NewData(folder).Tree(t.Context(), 3)
	must(t, err)
	verify := func(edit func() error) error {
		var body bytes.Buffer
		archive := tar.NewWriter(&body)
		must(t, archive.AddFS(os.DirFS(folder)))
		must(t, archive.Close())
		must(t, edit())
		server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { _, _ = body.WriteTo(w) }))
		defer server.Close()
		return set.Verify(t.Context(), server.URL)
	}
	nothing := func() error { return nil }

	must(t, verify(nothing))
	if err := verify(func() error { return set.Edit(t.Context()) }); err == nil || !strings.Contains(err.Error(), "wrong bytes in tree-3/000/00000.bin") {
		t.Errorf("with a file from before an edit: %v", err)
	}
	must(t, os.Remove(filepath.Join(set.Path, treePath(2))))
	if err := verify(nothing); err == nil || !strings.Contains(err.Error(), "lacks 1 of its 3 files") {
		t.Errorf("with a file missing: %v", err)
	}
}

func must(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}
