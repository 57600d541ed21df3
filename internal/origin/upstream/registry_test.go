package upstream

import (
	"crypto/sha256"
	"crypto/sha512"
	"fmt"
	"io"
	"net/http"
	"net/url"
	"strings"
	"sync"
	"sync/atomic"
	"testing"
	"time"
)

const content = `{"schemaVersion":2}`

var (
	sum256 = fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(content)))
	sum512 = fmt.Sprintf("sha512:%x", sha512.Sum512([]byte(content)))
)

func serveContent(w http.ResponseWriter, r *http.Request) {
	for name, value := range map[string]string{
		"Content-Type": "a/b", "Docker-Content-Digest": sum256, "Cache-Control": "private", "Set-Cookie": "a=b", "Vary": "Origin", "Etag": `"own"`,
	} {
		w.Header().Set(name, value)
	}
	http.ServeContent(w, r, "", time.Time{}, strings.NewReader(content))
}

func openRegistry(t *testing.T, m *mock, public ...*mock) *registry {
	return open(t, Config{URL: m.URL, Registry: true, Credentials: login}, testNetwork(public...)).(*registry)
}

func methods(seen []*http.Request) (all string) {
	for _, r := range seen {
		all += r.Method + " "
	}
	return strings.TrimSpace(all)
}

func TestOnlyPullPaths(t *testing.T) {
	m := newMock(t, serveContent)
	o := openRegistry(t, m)
	for _, target := range []string{
		"/", "/v2/_catalog", "/v2/a/blobs/uploads/", "/v2/a/blobs/tag", "/v2/A/manifests/x", "/v2/a/manifests/md5:00", "/v2/a/tags/x", "/v2/a/manifests/x%2Fy",
	} {
		r, body := get(t, o, target)
		equal(t, target, r.Status == http.StatusNotFound && strings.HasPrefix(body, `{"errors":[{"code":`), true)
	}
	equal(t, "requests", len(m.take()), 0)
}

func TestManifests(t *testing.T) {
	m := newMock(t, serveContent)
	o := openRegistry(t, m)
	const form = `map[Cache-Control:[%s] Content-Type:[a/b] Docker-Content-Digest:[%s] Etag:["%[2]s"]%s]`
	tag, body := get(t, o, "/v2/a/b/manifests/latest", "Accept", "a/b")
	equal(t, "body", body, content)
	equal(t, "fields", fmt.Sprint(tag.Header), fmt.Sprintf(form, "max-age=30, stale-if-error=86400", sum256, " Vary:[Accept]"))
	equal(t, "length and digest", fmt.Sprint(tag.Length, tag.Digest), fmt.Sprint(len(content), sum256))
	equal(t, "alias", tag.Alias, "/v2/a/b/manifests/"+sum256)
	pinned, _ := get(t, o, tag.Alias, "Accept", "a/b")
	equal(t, "fields", fmt.Sprint(pinned.Header), fmt.Sprintf(form, forEver, sum256, ""))
	equal(t, "alias's fields", fmt.Sprint(tag.AliasHeader), fmt.Sprint(pinned.Header))
	seen := m.take()
	equal(t, "a tag's Accept", seen[0].Header.Get("Accept"), "a/b")
	equal(t, "a digest's Accept", seen[1].Header.Get("Accept"), manifestTypes)

	for _, target := range []string{"/v2/a/manifests/latest", tag.Alias, "/v2/a/blobs/" + sum256} {
		r, _ := get(t, o, target, "If-None-Match", tag.Header.Get("Etag"))
		equal(t, target, r.Status, http.StatusNotModified)
		equal(t, "requests", methods(m.take()), "HEAD")
	}
	r, _ := get(t, o, "/v2/a/manifests/latest", "If-None-Match", `"`+sum512+`"`)
	equal(t, "a moved tag", r.Status, http.StatusOK)
	equal(t, "requests", methods(m.take()), "HEAD GET")

	bare := newMock(t, func(w http.ResponseWriter, _ *http.Request) { _, _ = io.WriteString(w, content) })
	r, _ = get(t, openRegistry(t, bare), "/v2/a/manifests/latest", "If-None-Match", tag.Header.Get("Etag"))
	equal(t, "with no digest stated", r.Status, http.StatusNotModified)
}

func TestWrongBytesAreRefused(t *testing.T) {
	m := newMock(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set("Docker-Content-Digest", sum256)
		switch strings.Split(r.URL.Path, "/")[2] {
		case "empty":
			return
		case "chunked":
			_ = http.NewResponseController(w).Flush()
		case "large":
			_, _ = w.Write(make([]byte, maxManifestBytes))
		}
		_, _ = io.WriteString(w, "other")
	})
	o := openRegistry(t, m)
	for _, path := range []string{"a/manifests/x", "a/manifests/" + sum512, "a/blobs/" + sum512, "chunked/blobs/" + sum256, "empty/blobs/" + sum256} {
		_, _, err := try(t, o, "/v2/"+path)
		wantFailure(t, err, "do not hash")
	}
	_, body, _ := try(t, o, "/v2/a/blobs/"+sum256)
	equal(t, "last bytes withheld", len(body) < len("other"), true)
	_, _, err := try(t, o, "/v2/large/manifests/x")
	wantFailure(t, err, "4096 KiB")
}

func TestBlobsInStorage(t *testing.T) {
	storage := newMock(t, serveContent)
	m := newMock(t, func(w http.ResponseWriter, r *http.Request) {
		switch {
		case r.Header.Get("Authorization") != loginField:
			w.Header().Set("Www-Authenticate", `Basic realm="r"`)
			w.WriteHeader(http.StatusUnauthorized)
		case r.URL.Path == "/store":
			http.Redirect(w, r, storage.URL+"/?secret-1", http.StatusTemporaryRedirect)
		default:
			http.Redirect(w, r, "/store", http.StatusFound)
		}
	})
	o := openRegistry(t, m)
	for _, d := range []string{sum256, sum512} {
		r, body := get(t, o, "/v2/a/blobs/"+d)
		equal(t, "blob", body+r.Digest+r.Header.Get("Cache-Control")+r.Header.Get("Vary"), content+d+forEver)
	}
	equal(t, "requests, with one challenge", len(m.take()), 5)
	r, body := get(t, o, "/v2/a/blobs/"+sum256, "Range", "bytes=2-7", "If-Range", `"`+sum256+`"`)
	equal(t, "part", fmt.Sprint(r.Status, body, r.Header["Content-Range"]), "206schema[bytes 2-7/19]")
	for _, r := range storage.take() {
		equal(t, "authorization at the storage", r.Header.Get("Authorization"), "")
	}
	_, _, err := try(t, openRegistry(t, m, m), "/v2/a/blobs/"+sum256)
	wantFailure(t, err, "private address")
}

func TestStorageCannotChallenge(t *testing.T) {
	realm, storage := newMock(t, scripted), newMock(t, scripted)
	m := newMock(t, func(w http.ResponseWriter, r *http.Request) {
		http.Redirect(w, r, storage.URL+script("status", "401", "Www-Authenticate", `Bearer realm="`+realm.URL+`"`), http.StatusFound)
	})
	_, _, err := try(t, openRegistry(t, m), "/v2/a/blobs/"+sum256)
	wantFailure(t, err, "status 401")
	equal(t, "requests to its realm", len(realm.take()), 0)
}

func TestListsAndRefusals(t *testing.T) {
	m := newMock(t, scripted)
	o := openRegistry(t, m)
	r, _ := get(t, o, "/v2/a/tags/list"+script("Link", `<`+m.URL+`/v2/a/tags/list?last=b&n=2>; rel="next"`)[1:])
	equal(t, "link", r.Header.Get("Link"), `</v2/a/tags/list?last=b&n=2>; rel="next"`)
	equal(t, "lifetime", r.Header.Get("Cache-Control"), "max-age=30, stale-if-error=86400")
	r, _ = get(t, o, "/v2/a/referrers/"+sum256+"?artifactType=a%2Fb&Oci-Filters-Applied=artifactType")
	equal(t, "filter", m.take()[1].URL.Query().Get("artifactType")+r.Header.Get("Oci-Filters-Applied"), "a/bartifactType")
	for status, want := range map[string]string{"404": "404 max-age=5", "401": "403 no-store", "429": "429 no-store", "503": "503 no-store"} {
		r, body := get(t, o, "/v2/a/tags/list?status="+status)
		equal(t, status, fmt.Sprint(r.Status, " ", r.Header.Get("Cache-Control")), want)
		equal(t, "restated", strings.HasPrefix(body, `{"errors":`), true)
	}
}

func TestTokens(t *testing.T) {
	var epoch atomic.Int64 // a token is good for one
	realm := newMock(t, func(w http.ResponseWriter, r *http.Request) {
		if r.Header.Get("Authorization") != loginField && r.PostFormValue("refresh_token") != "identity" || r.FormValue("service") != "a, b" {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		_, _ = fmt.Fprintf(w, `{"access_token":"%s@%d","expires_in":100}`, r.FormValue("scope"), epoch.Load())
	})
	m := newMock(t, func(w http.ResponseWriter, r *http.Request) {
		scope := "repository:" + strings.Split(r.URL.Path, "/")[2] + ":pull"
		if r.Header.Get("Authorization") != fmt.Sprintf("Bearer %s@%d", scope, epoch.Load()) {
			w.Header().Set("Www-Authenticate", fmt.Sprintf(`Basic realm="x", Bearer realm=%q,service="a, b",scope=%q`, realm.URL, scope))
			w.WriteHeader(http.StatusUnauthorized)
		}
	})
	o, now := openRegistry(t, m), time.Now()
	o.tokens.now = func() time.Time { return now }
	pull := func(what, repository string, clients, wantTokens int) (requests int) {
		t.Helper()
		var all sync.WaitGroup
		for range clients {
			all.Go(func() {
				if r, _, err := try(t, o, "/v2/"+repository+"/tags/list"); err != nil || r.Status != http.StatusOK {
					t.Errorf("%s: %v, %v", what, r, err)
				}
			})
		}
		all.Wait()
		equal(t, what+": tokens", len(realm.take()), wantTokens)
		return len(m.take())
	}
	pull("at first", "a", 20, 1)
	equal(t, "requests", pull("again", "a", 1, 0), 1)
	equal(t, "requests", pull("another repository", "b", 20, 1), 20)
	now = now.Add(90 * time.Second)
	equal(t, "requests", pull("before expiry", "a", 1, 1), 1)
	epoch.Add(1)
	pull("revoked", "a", 20, 1)

	use := func(c Credentials) { o.credentials = func() (Credentials, error) { return c, nil } }
	use(Credentials{IdentityToken: "identity"})
	pull("by identity token", "a", 1, 1)
	use(Credentials{Token: "repository:a:pull@1"})
	pull("by a given token", "a", 1, 0)
	use(Credentials{Username: "user", Password: "wrong"})
	r, _ := get(t, o, "/v2/a/tags/list")
	equal(t, "with a wrong password", r.Status, http.StatusForbidden)

	realm.take()
	_, _, err := try(t, openRegistry(t, m, m), "/v2/a/tags/list")
	wantFailure(t, err, "private address")
	equal(t, "requests to a private realm", len(realm.take()), 0)

	for i := range 2 * maxTokens {
		o.tokens.claim(tokenNeed{repository: fmt.Sprint(i)})
	}
	equal(t, "tokens kept", len(o.tokens.byRepository), maxTokens)
}

func TestRealmIsAsSecureAsTheRegistry(t *testing.T) {
	_, _, err := challengeOf(&exchange{
		request: request{url: &url.URL{Scheme: "https", Host: "r.test"}},
		fields:  http.Header{"Www-Authenticate": {`Bearer realm="http://r.test/token"`}},
	})
	wantFailure(t, err, "https realm")
}
