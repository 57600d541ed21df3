package config

import (
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"testing"

	"golang.org/x/text/encoding/unicode"
)

func read(t *testing.T, text string) ([]Setting, error) {
	path := filepath.Join(t.TempDir(), "freshet.toml")
	if err := os.WriteFile(path, []byte(text), 0o600); err != nil {
		t.Fatal(err)
	}
	return Read(path)
}

func TestAFileSavedOnWindowsReadsTheSame(t *testing.T) {
	const clean = "# é\n\ncache = \"2GiB\"\nlisten = [\n  'a',\n  \"b\",\n]\nUpload_Limit = 1_000_000\nhidden = true\npath = 'C:\\temp'"
	want := []Setting{
		{"cache", []string{"2GiB"}, 3}, {"listen", []string{"a", "b"}, 4}, {"upload-limit", []string{"1000000"}, 8},
		{"hidden", []string{"true"}, 9}, {"path", []string{`C:\temp`}, 10},
	}
	crlf := strings.ReplaceAll(clean, "\n", "\r\n")
	little, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().String(crlf)
	big, _ := unicode.UTF16(unicode.BigEndian, unicode.UseBOM).NewEncoder().String(crlf)
	for name, text := range map[string]string{"clean": clean, "CRLF": crlf, "a mark": "\ufeff" + crlf, "UTF-16": little, "UTF-16BE": big} {
		if got, err := read(t, text); err != nil || !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %v, %v", name, got, err)
		}
	}
}

func TestAnErrorGivesItsLineAndTheMend(t *testing.T) {
	for text, mend := range map[string]string{
		"cache = 2GiB":         `key = "value"`,
		"cache = “2GiB”":       "straight quotes",
		`path = "C:\Users\me"`: "single quotes",
		`path = "C:\temp"`:     "single quotes",
		"# caf\xe9":            "save the file as",
		"cache\u00a0= 1":       "no-break space",
		"[serve]":              "no tables",
		"a.b = 1":              "no tables",
		"site = {a = 'b'}":     "in quotes",
		"keep = 2":             "once",
		"KEEP = 2":             "line 1 already",
		"name = 'unterminated": `key = "value"`,
	} {
		_, err := read(t, "keep = 1\n"+text)
		if err == nil || !strings.Contains(err.Error(), "freshet.toml, line 2: ") || !strings.Contains(err.Error(), mend) {
			t.Errorf("%s: got %v", text, err)
		}
	}
}
