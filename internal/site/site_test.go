package site

import (
	"context"
	"fmt"
	"io/fs"
	"net/url"
	"os"
	"path/filepath"
	"reflect"
	"strings"
	"sync"
	"testing"

	"golang.org/x/text/encoding/unicode"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
)

type blocks struct{ sync.Map }

func (b *blocks) Put(key block.Key, data []byte) error {
	b.Store(key, string(data))
	return nil
}

func (b *blocks) Get(_ context.Context, key block.Key) ([]byte, error) {
	if data, ok := b.Load(key); ok {
		return []byte(data.(string)), nil
	}
	return nil, fs.ErrNotExist
}

func treeOf(t testing.TB, paths ...string) *Tree {
	dir, store := t.TempDir(), new(blocks)
	for _, path := range paths {
		path = filepath.Join(dir, path)
		if err := os.MkdirAll(filepath.Dir(path), 0o700); err != nil {
			t.Fatal(err)
		}
		if err := os.WriteFile(path, nil, 0o600); err != nil {
			t.Fatal(err)
		}
	}
	imported, err := content.Import(t.Context(), dir, store, content.ImportOptions{})
	if err != nil {
		t.Fatal(err)
	}
	return NewTree(store, imported.Root)
}

func requestFor(target string) Request {
	u, _ := url.Parse(target)
	return Request{u.Scheme, u.Host, u.Path, u.RawQuery}
}

func TestAnswers(t *testing.T) {
	tree := treeOf(t, "index.html", "about.html", "blog.html", "blog/a.html", "docs.html", "docs/index.html", "docs/404.html", "404.html", "files/é x")
	for _, c := range []struct{ rules, target, want string }{
		{"", "/about", "200 /about.html"},
		{"", "/about/", "404 /404.html"},
		{"", "/blog", "200 /blog.html"},
		{"", "/blog/", "200 /blog"},
		{"", "/docs?a=%2F", "301 /docs/?a=%2F"},
		{"", "/docs?go-get=1", "200 /docs/index.html"},
		{"", "/docs/a/b", "404 /docs/404.html"},
		{"/* /index.html 200", "/about", "200 /about.html"},
		{"/* /index.html 200!", "/about", "200 /index.html"},
		{"/about /docs/", "/about", "301 /docs/"},
		{"/about.html /about", "/about.html", "200 /about.html"},
		{"/about.html /about 301!", "/about.html", "301 /about"},
		{"/docs/* /docs/:splat 200\n/* /x 302!", "/docs/", "200 /docs/index.html"},
		{"/a /absent 200\n/a /docs 200", "/a", "200 /docs/index.html"},
		{"/a /absent 410", "/a", "410 /404.html"},
		{"/a /about?x=1#y 200", "/a/", "200 /about.html"},
		{"/f/* /files/:splat 200", "/f/%C3%A9%20x", "200 /files/é x"},
		{"/f/* /files/:splat 200", "/f/", "200 /files"},
		{"/f p=:p /files/:p 200", "/f?p=../../index.html", "404 /404.html"},
		{"/%C3%A9%20x /files/%C3%A9%20x 200", "/é x", "200 /files/é x"},
		{"/old/* /new/:splat 302", "/old/a%3Fb/c/?q=1", "302 /new/a%3Fb/c/?q=1"},
		{"/old/* /new/:splat 302", "/old", "302 /new/"},
		{"/old-* /new/:splat", "/old-a/b", "301 /new/a/b"},
		{"/p/:y/:year /:year/:y?at=:y#top # why", "/p/a&b/2?q=1", "301 /2/a&b?at=a%26b&q=1#top"},
		{"/store id=:id /item/:id", "/store?id=7&x=1", "301 /item/7"},
		{"/store?id=8 /eight\n/store id=:id /item/:id", "/store?id=8", "301 /eight"},
		{"/store id=:id /item/:id", "/store", "404 /404.html"},
		{"/go to=:to /:to", "/go?to=//other.test", "301 /other.test"},
		{"/x https://b.test:8443/y 308", "/x", "308 https://b.test:8443/y"},
		{"https://A.test/* https://b.test/:splat 301!", "//a.test/about", "301 https://b.test/about"},
		{"https://a.test/* https://b.test/:splat 301!", "//b.test/about", "200 /about.html"},
		{"http://a.test/* https://a.test/:splat 301!", "http://a.test/about", "301 https://a.test/about"},
		{"http://a.test/* https://a.test/:splat 301!", "//a.test/about", "200 /about.html"},
		{"/docs /docs/ 301!", "/docs/", "200 /docs/index.html"},
	} {
		rules := parseRules([]byte(c.rules), nil)
		a, err := Site{Tree: tree, Rules: rules}.Answer(t.Context(), requestFor(c.target))
		got := fmt.Sprint(a.Status, " ", a.Location)
		for _, e := range a.At[min(1, len(a.At)):] {
			got += "/" + e.Name
		}
		if got != c.want || err != nil || rules.Problems != nil {
			t.Errorf("%s under %q: got %q (%v, %v), want %q", c.target, c.rules, got, err, rules.Problems, c.want)
		}
	}
}

func TestRulesReadAsPeopleSaveThem(t *testing.T) {
	const redirects, headers = "/é /b 302\n\n# why\n/c /d 200!\n", "/é\n X-A: b c\n# why\n/*\n X-B: d\n"
	encode := func(order unicode.Endianness, bom unicode.BOMPolicy) func(string) string {
		return func(s string) string {
			s, _ = unicode.UTF16(order, bom).NewEncoder().String(s)
			return s
		}
	}
	want := parseRules([]byte(redirects), []byte(headers))
	for name, save := range map[string]func(string) string{
		"BOM":          func(s string) string { return "\ufeff" + s },
		"CRLF":         strings.NewReplacer("\n", "\r\n").Replace,
		"CR":           strings.NewReplacer("\n", "\r").Replace,
		"tabs":         strings.NewReplacer("\n", "\t\n\t", " /", "\t/").Replace,
		"no-break":     strings.NewReplacer(" ", "\u00a0").Replace,
		"unindented":   strings.NewReplacer("\n ", "\n").Replace,
		"Windows-1252": strings.NewReplacer("é", "\xe9").Replace,
		"unended":      strings.TrimSpace,
		"UTF-16LE":     encode(unicode.LittleEndian, unicode.UseBOM),
		"UTF-16BE":     encode(unicode.BigEndian, unicode.UseBOM),
		"bare UTF-16":  encode(unicode.LittleEndian, unicode.IgnoreBOM),
	} {
		got := parseRules([]byte(save(redirects)), []byte(save(headers)))
		if got.Size = want.Size; !reflect.DeepEqual(got, want) {
			t.Errorf("%s: got %+v, want %+v", name, got, want)
		}
	}
}

func TestALineThatCannotBeUsedIsNamed(t *testing.T) {
	for _, line := range []string{
		"/a", "a /b", "/a b", "/a /b 500", "/a /b 301!!", "/a /b 302 Country=nz", "/a /b Role=admin", "/*/* /b", "/a https://b.test 200",
		"/a /../b 200", "/a javascript:x", "/a /b\x00", "https://*.a.test/ /b", "/a /" + strings.Repeat("b", maxLine),
	} {
		r := parseRules([]byte("# first\n"+line+"\n/x /y"), nil)
		if len(r.redirects) != 1 || len(r.Problems) != 1 || r.Problems[0].Line != 2 || r.Problems[0].File != redirectsFile {
			t.Errorf("%.40q: %d rules, and %v", line, len(r.redirects), r.Problems)
		}
	}
	for _, line := range []string{"Content-Length: 1", "transfer-encoding: chunked", "Freshet-Version: 9", "X A: b", "X-A b", "X-A: \x00", "Basic-Auth: a:b"} {
		r := parseRules(nil, []byte("/*\n "+line+"\n X-B: c"))
		if h := r.Headers(requestFor("/")); len(h) != 1 || len(r.Problems) != 1 || r.Problems[0].Line != 2 {
			t.Errorf("%q: %v, and %v", line, h, r.Problems)
		}
	}
	if r := parseRules(nil, []byte("/*\n*.js\n X-A: b")); len(r.Headers(requestFor("/"))) != 0 || len(r.Problems) != 2 {
		t.Errorf("the headers of a bad path went to the one before: %v", r.Problems)
	}
	for _, rule := range []string{"/a /b\n", "/a /" + strings.Repeat("b", 999) + "\n"} {
		r := parseRules([]byte(strings.Repeat(rule, 2*maxFile/len(rule))), nil)
		if len(r.Problems) != 1 || r.Problems[0].Line != len(r.redirects)+1 {
			t.Errorf("a long file has %d rules, and %v", len(r.redirects), r.Problems)
		}
	}
}

func TestHeaders(t *testing.T) {
	r := parseRules(nil, []byte(`
/assets/*
  Cache-Control: max-age=9
  Link: <b>
  ! X-Frame-Options
/*
  cache-control: no-cache
  Link: <a>
  X-Frame-Options: DENY
/*.woff2
  Access-Control-Allow-Origin: https://a.test
https://b.test/films/:title
  X-Film: :title
  X-Film: seen
`))
	for target, want := range map[string]string{
		"/":                      "map[Cache-Control:[no-cache] Link:[<a>] X-Frame-Options:[DENY]]",
		"/assets/f/a.woff2":      "map[Access-Control-Allow-Origin:[https://a.test] Cache-Control:[max-age=9] Link:[<a> <b>]]",
		"//b.test/films/a%0D%0A": "map[Cache-Control:[no-cache] Link:[<a>] X-Film:[a%0D%0A seen] X-Frame-Options:[DENY]]",
	} {
		if got := fmt.Sprint(r.Headers(requestFor(target))); got != want {
			t.Errorf("%s: got %s, want %s", target, got, want)
		}
	}
}

func FuzzRules(f *testing.F) {
	f.Add("/a/:b/*.c d=:e /:b/:splat?:e 302!", "/*/a\n X: :splat", "/a/b/c.c", "d=1")
	tree := treeOf(f, "index.html", "a/404.html")
	f.Fuzz(func(t *testing.T, redirects, headers, path, query string) {
		s, r := Site{Tree: tree, Rules: parseRules([]byte(redirects), []byte(headers))}, Request{Path: "/" + path, Query: query}
		s.Rules.Headers(r)
		if a, err := s.Answer(t.Context(), r); err != nil || a.Status == 0 {
			t.Errorf("got %+v, %v", a, err)
		}
	})
}
