package names

import (
	"bytes"
	"strings"
	"testing"

	"github.com/libp2p/go-libp2p/core/crypto"
	"golang.org/x/text/encoding/unicode"
)

func TestKeyFileReadsTheSameHoweverItWasSaved(t *testing.T) {
	key, _, _ := crypto.GenerateEd25519Key(nil)
	clean, err := EncodeKey(key)
	if err != nil {
		t.Fatal(err)
	}
	with := func(end string) []byte { return bytes.ReplaceAll(clean, []byte("\n"), []byte(end)) }
	utf16, _ := unicode.UTF16(unicode.LittleEndian, unicode.UseBOM).NewEncoder().Bytes(with("\r\n"))
	binary, _ := crypto.MarshalPrivateKey(key)
	for form, file := range map[string][]byte{
		"clean": clean, "CRLF": with("\r\n"), "CR": with("\r"), "indented": with("  \n\n  "), "UTF-16": utf16, "libp2p": binary,
		"BOM": append([]byte("\ufeff"), clean...), "titled": append([]byte("my site\n"), clean...), "no last line end": bytes.TrimSpace(clean),
	} {
		if got, err := DecodeKey(file); err != nil || !got.Equals(key) {
			t.Errorf("%s: %v", form, err)
		}
	}
	for _, file := range [][]byte{nil, clean[:60]} {
		if _, err := DecodeKey(file); err == nil || !strings.Contains(err.Error(), "not a key") {
			t.Errorf("%q gave %v", file, err)
		}
	}
}
