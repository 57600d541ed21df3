package ignore

import (
	"os"
	"path/filepath"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func load(t *testing.T, text string, hidden bool, exclude ...string) (Rules, error) {
	dir := t.TempDir()
	if err := os.WriteFile(filepath.Join(dir, File), []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Load(dir, hidden, exclude)
}

func TestVerdictsHoweverTheFileIsSaved(t *testing.T) {
	const text = "*.log\n# a comment\n!keep.log\n/build/\ndocs/**/é*\n!*/\n!.htaccess\n!/.config/\n!docs/\n"
	wide, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(strings.ReplaceAll(text, "\n", "\r\n"))
	for _, saved := range []string{text, "\ufeff" + text, strings.ReplaceAll(text, "\n", "\r"), wide} {
		r, err := load(t, saved, false, "secret", "!late.log")
		if err != nil {
			t.Fatal(err)
		}
		for name, want := range map[string]Verdict{
			"a.log": Excluded, "docs/a.log": Excluded, "keep.log": Published, "late.log": Published, "a/secret": Excluded,
			"docs/a/b/été": Excluded, "a/build/": Published, "build": Published,
			".git/": Dotfile, ".env": Dotfile, File: Dotfile, "a/.htaccess": Published, ".config/": Published, ".config/.env": Dotfile,
			".well-known/": Published, ".well-known/security.txt": Published, ".well-known/.env": Dotfile, ".well-known/a/.git/": Dotfile,
		} {
			if got := r.Judge(strings.TrimSuffix(name, "/"), strings.HasSuffix(name, "/")); got != want {
				t.Errorf("%s is %d, want %d, from %q", name, got, want, saved)
			}
		}
	}
	if r, _ := load(t, ".git", true); r.Judge(".git", true) != Excluded || r.Judge(".env", false) != Published {
		t.Error("patterns do not hold beside hidden files")
	}
}

func TestWhatWouldExcludeNothingIsRefused(t *testing.T) {
	for _, pattern := range []string{"", "#a", "./build", "a\nb", "[[:nope:]]"} {
		if CheckPattern(pattern) == nil {
			t.Errorf("%q passed", pattern)
		}
	}
	for text, want := range map[string]string{"a\n[[:nope:]]": "line 2", "a\x00\n\x00": "UTF-8"} {
		if _, err := load(t, text, false); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%q gave %v", text, err)
		}
	}
}
