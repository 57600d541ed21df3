package names

import (
	"net/url"
	"path"
	"strings"
	"testing"
	"time"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

var spell = strings.NewReplacer(
	"NAME", must(NameOf(testKey(1))).String(),
	"PEER", must(peer.IDFromPrivateKey(testKey(1))).String(),
	"CID", emptyFolder,
	"OLD", emptyFolderV0,
).Replace

var goodRefs = map[string]string{
	"/ipns/NAME":                             "/ipns/NAME",
	"ipns/NAME/a//b/./c/../":                 "/ipns/NAME/a/b",
	"NAME/100% #1?.txt":                      "/ipns/NAME/100% #1?.txt",
	"PEER/a":                                 "/ipns/NAME/a",
	" 'ipns://PEER/a%20b#top' \r\n":          "/ipns/NAME/a b",
	"“NAME”":                                 "/ipns/NAME",
	"<http://127.0.0.1:8080/ipns/NAME/a/>":   "/ipns/NAME/a",
	"HTTPS://gw.ipfs.example/ipns/NAME":      "/ipns/NAME",
	"http://NAME.ipns.localhost:80/ipfs/a?b": "/ipns/NAME/ipfs/a",
	"NAME.ipns.localhost:8080/a":             "/ipns/NAME/a",
	"[::1]:8080/ipns/NAME":                   "/ipns/NAME",
	"CID":                                    "/ipfs/CID",
	"OLD/a":                                  "/ipfs/OLD/a",
	"ipfs://OLD":                             "/ipfs/OLD",
	"ipfs://ipfs/CID":                        "/ipfs/CID",
	"localhost:8080/ipfs/CID?version=x":      "/ipfs/CID",
	"https://CID.ipfs.example.org/%C3%A9":    "/ipfs/CID/é",
	"site/":                                  "site",
	"example.org/ipfs/notes":                 "example.org/ipfs/notes",
	"baffling/a:b":                           "baffling/a:b",
	"11":                                     "11",
}

var badRefs = map[string]string{
	`""`:                                     "empty",
	"/ipfs/":                                 "no name or CID",
	"./site":                                 "local path",
	"/var/www":                               "local path",
	`C:\site`:                                "not a REF",
	"my site":                                "not a REF",
	"site/../other":                          "out of its root",
	"/ipfs/NAME":                             "is a name",
	"/ipns/CID":                              "is a CID",
	"/ipfs/nonsense":                         "not a CID",
	"ipns://example.org":                     "DNSLink",
	"ftp://example.org/ipfs/CID":             "not an ipns, ipfs, http or https URL",
	"http://example.org/":                    "no name or CID",
	"http://example.org/ipfs/CID/100%":       "damaged URL",
	"http://example.org/ipns/NAME?fresh=now": "try any, session or latest",
	"NAMEx/a":                                "damaged name",
	"k51qzi5…":                               "damaged name",
	emptyFolder[:30]:                         "damaged CID",
	emptyFolder[3:]:                          "damaged CID",
	emptyFolderV0[:45]:                       "damaged CID",
}

func TestParseRef(t *testing.T) {
	for s, want := range goodRefs {
		if ref, err := ParseRef(spell(s)); err != nil || ref.String() != spell(want) {
			t.Errorf("ParseRef(%q) = %q, %v; want %q", s, ref, err, want)
		}
	}
	for s, want := range badRefs {
		t.Run(s, func(t *testing.T) {
			_, err := ParseRef(spell(s))
			wantError(t, err, want)
		})
	}
	ref := must(ParseRef(spell("http://NAME.ipns.localhost/?min-version=4&fresh=latest")))
	if want := (overlay.Guarantee{Latest: true, MinVersion: 4}); ref.Fresh != want {
		t.Errorf("got %+v, want %+v", ref.Fresh, want)
	}
}

func FuzzParseRef(f *testing.F) {
	for _, refs := range []map[string]string{goodRefs, badRefs} {
		for s := range refs {
			f.Add(spell(s))
		}
	}
	f.Fuzz(func(t *testing.T, s string) {
		if label := LabelFor(s); CheckLabel(label) != nil {
			t.Errorf("LabelFor made %q", label)
		}
		ref, err := ParseRef(s)
		if err != nil {
			wantError(t, err, "; try ")
			return
		}
		if below := "/" + ref.Path; path.Clean(below) != below {
			t.Errorf("the path %q is not clean", ref.Path)
		}
		ref.Path, ref.Fresh = "", overlay.Guarantee{}
		if again, err := ParseRef(ref.String()); again != ref {
			t.Errorf("%q reads back as %q, %v", ref, again, err)
		}
	})
}

func TestLabels(t *testing.T) {
	for _, s := range []string{"a", "v1.2_rc-3", "サイト", "हिन्दी", ".config", strings.Repeat("é", 64), strings.Repeat("a1", 32)} {
		if err := CheckLabel(s); err != nil {
			t.Error(err)
		}
	}
	for _, s := range []string{"", ".", "..", "ipfs", "IPNS", "a/b", "a b", "\xff", strings.Repeat("é", 65), "CID", "NAME", "PEER", "OLD", "bafkqaaa"} {
		wantError(t, CheckLabel(spell(s)), "; try ")
	}
	for file, want := range map[string]string{
		"examples/site/":        "site",
		"My Photos (2)":         "My-Photos-2",
		"--help":                "help",
		".":                     "names",
		"/":                     "site",
		"ipfs":                  "site-ipfs",
		"CID":                   "site-CID",
		strings.Repeat("é", 99): strings.Repeat("é", 64),
	} {
		if got := LabelFor(spell(file)); got != spell(want) {
			t.Errorf("LabelFor(%q) = %q, want %q", file, got, want)
		}
	}
}

func TestParseGuarantee(t *testing.T) {
	for query, want := range map[string]overlay.Guarantee{
		"":                        {},
		"fresh=session":           {},
		"fresh=any":               {Any: true},
		"fresh=Latest":            {Latest: true},
		"max-age=0":               {Latest: true},
		"max-age=1.5":             {MaxAge: 1500 * time.Millisecond},
		"max-age=5m":              {MaxAge: 5 * time.Minute},
		"version=3&min-version=3": {Version: 3, MinVersion: 3},
	} {
		if got, err := ParseGuarantee(must(url.ParseQuery(query)).Get); err != nil || got != want {
			t.Errorf("%s: got %+v, %v", query, got, err)
		}
	}
	for _, query := range []string{
		"fresh=new", "max-age=-1s", "max-age=soon", "max-age=99999999999999", "min-version=-1", "version=0", "version=1.2",
		"version=2&min-version=3", "version=2&fresh=latest", "version=2&max-age=1s",
	} {
		_, err := ParseGuarantee(must(url.ParseQuery(query)).Get)
		wantError(t, err, "; try ")
	}
}
