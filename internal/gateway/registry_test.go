package gateway

import (
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"net/http"
	"strconv"
	"strings"
	"sync"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/origin/upstream"
)

const (
	manifestType = "application/vnd.oci.image.manifest.v1+json"
	indexType    = "application/vnd.oci.image.index.v1+json"
	app          = "/v2/team/app/"
)

func digestOf(data string) string { return fmt.Sprintf("sha256:%x", sha256.Sum256([]byte(data))) }

// mockRegistry has one repository.
type mockRegistry struct {
	*fronted
	objects sync.Map // by path: a type and a body
}

func newMockRegistry(t *testing.T) *mockRegistry {
	m := new(mockRegistry)
	m.fronted = newFronted(t, upstream.Config{Registry: true, TagLifetime: time.Hour}, func(w http.ResponseWriter, r *http.Request) {
		path := strings.TrimPrefix(r.URL.Path, app)
		stored, ok := m.objects.Load(path)
		switch object, _ := stored.([2]string); {
		case path == "manifests/limited":
			w.Header().Set("Retry-After", "7")
			w.WriteHeader(http.StatusTooManyRequests)
		case !ok:
			http.NotFound(w, r)
		case path == "tags/list" || strings.HasPrefix(path, "referrers/"): // with no length
			w.Header().Set("Content-Type", object[0])
			w.Header().Set("Link", "<"+r.URL.Path+`?last=a&n=1>; rel="next"`)
			w.Header().Set("Oci-Filters-Applied", "artifactType")
			w.(http.Flusher).Flush()
			fmt.Fprint(w, object[1])
		default:
			reply(w, r, object[1], "Content-Type", object[0], "Docker-Content-Digest", digestOf(object[1]))
		}
	})
	return m
}

func (m *mockRegistry) put(path, mediaType, body string) {
	m.objects.Store(path, [2]string{mediaType, body})
}

// fails checks for an error in the specification's form.
func (a answer) fails(status int, code string) answer {
	a.t.Helper()
	var body struct {
		Errors []struct{ Code, Message string }
	}
	if json.Unmarshal([]byte(a.body), &body) != nil || a.status != status || len(body.Errors) != 1 || body.Errors[0].Code != code || body.Errors[0].Message == "" {
		a.t.Errorf("%s: got %d %.200q, want %d with %s", a.request, a.status, a.body, status, code)
	}
	return a.with("Content-Type", "application/json")
}

func TestMirrorServesManifests(t *testing.T) {
	const index, manifest, moved = `{"manifests":[1]}`, `{"layers":[]}`, `{"manifests":[2]}`
	m := newMockRegistry(t)
	m.put("manifests/latest", indexType, index)
	m.put("manifests/"+digestOf(manifest), manifestType, manifest)
	m.do("GET /v2/").is(200, "{}").with("Docker-Distribution-Api-Version", "registry/2.0")
	m.do("HEAD "+app+"manifests/latest?ns=docker.io", "Accept", indexType).is(200, "").
		with("Docker-Content-Digest", digestOf(index)).with("Content-Type", indexType).with("Content-Length", strconv.Itoa(len(index)))
	for _, ns := range []string{"", "?ns=docker.io", "?ns=registry-1.docker.io", "?ns=Registry.test%3A5000"} {
		m.do("GET "+app+"manifests/latest"+ns, "Accept", indexType).is(200, index)
		m.do("GET "+app+"manifests/"+digestOf(index)+ns).is(200, index).with("Content-Type", indexType)
		m.do("GET "+app+"manifests/"+digestOf(manifest)+ns).is(200, manifest).with("Content-Type", manifestType)
	}
	m.do("GET "+app+"manifests/latest", "Accept", indexType, "If-None-Match", `"`+digestOf(index)+`"`).is(304, "")
	m.wantAsked("GET "+app+"manifests/latest", "GET "+app+"manifests/"+digestOf(manifest))

	m.put("manifests/latest", indexType, moved)
	m.do("GET "+app+"manifests/latest", "Accept", indexType).is(200, index)
	m.purge(app + "manifests/latest")
	m.do("GET "+app+"manifests/latest", "Accept", indexType).is(200, moved).with("Docker-Content-Digest", digestOf(moved))
	m.put("manifests/latest", indexType, index)
	m.do("GET "+app+"manifests/latest", "Accept", indexType, "Freshet-Fresh", "latest").is(200, index)
}

func TestMirrorServesBlobs(t *testing.T) {
	m, layer := newMockRegistry(t), noise(2*blockSize+10)
	blob := "blobs/" + digestOf(layer)
	m.put(blob, "text/html", layer)
	m.do("GET "+app+blob+"?ns=docker.io", "Authorization", "Bearer secret").is(200, layer).
		with("Docker-Content-Digest", digestOf(layer)).with("Content-Type", "application/octet-stream")
	m.do("HEAD "+app+blob).is(200, "").with("Content-Length", strconv.Itoa(len(layer)))
	m.do("GET "+app+blob, "Range", "bytes=1048570-").is(206, layer[1048570:])
	m.do("GET "+app+blob, "Range", "bytes=9999999-").fails(416, "SIZE_INVALID")
	// However a client spells it, a blob is fetched once.
	m.do("GET "+app+strings.Replace(blob, ":", "%3A", 1)).is(200, layer)
	m.do("GET "+app+blob+"?attempt=2").is(200, layer)
	if sent := m.wantAsked("GET " + app + blob)[0].Header.Get("Authorization"); sent != "" {
		t.Errorf("the registry was sent %q", sent)
	}

	for _, wrong := range []string{"x", layer} {
		path := "blobs/" + digestOf(wrong+"?")
		m.put(path, "", wrong+"!")
		for range 2 {
			if a := m.do("GET " + app + path); a.status != http.StatusOK {
				a.fails(502, "UNAVAILABLE")
			} else if a.err == nil {
				t.Errorf("%d bytes with another digest came as a whole blob", len(a.body))
			}
		}
	}
}

func TestMirrorServesLists(t *testing.T) {
	const tags, referrers = `{"name":"team/app","tags":["a"]}`, `{"manifests":[]}`
	m, subject := newMockRegistry(t), "referrers/"+digestOf("subject")
	m.put("tags/list", "application/json", tags)
	m.put(subject, indexType, referrers)
	m.do("HEAD "+app+"tags/list?n=1").is(200, "").with("Content-Length", strconv.Itoa(len(tags)))
	m.do("GET "+app+"tags/list?ns=registry.test:5000&n=1").is(200, tags).with("Link", "<"+app+`tags/list?last=a&n=1&ns=registry.test%3A5000>; rel="next"`)
	m.do("GET "+app+subject+"?artifactType=a%2Fb&ns=docker.io").is(200, referrers).with("Content-Type", indexType).with("Oci-Filters-Applied", "artifactType")
	m.wantAsked("GET "+app+"tags/list?n=1", "GET "+app+subject+"?artifactType=a%2Fb")
}

func TestMirrorErrors(t *testing.T) {
	m := newMockRegistry(t)
	for _, method := range []string{"POST", "PUT", "PATCH", "DELETE"} {
		m.do(method+" "+app+"blobs/uploads/").fails(405, "UNSUPPORTED").with("Allow", "GET, HEAD")
	}
	m.do("GET "+app+"manifests/latest?ns=other.test").fails(404, "NAME_UNKNOWN")
	m.do("GET "+app+"manifests/latest?ns=soon.test").fails(503, "UNAVAILABLE")
	m.do("GET "+app+"manifests/latest", "Freshet-Fresh", "bread").fails(400, "UNSUPPORTED")
	m.do("GET /v2/team/../../x/manifests/latest").fails(400, "NAME_INVALID")
	for _, path := range []string{"/v2/_catalog", app + "blobs/uploads/1", app + "blobs/sha256:short", app + "manifests/a%3Fb", app + "manifests/a%20b"} {
		m.do("GET "+path).fails(404, "UNSUPPORTED")
	}
	m.wantAsked()

	m.do("GET "+app+"manifests/absent").fails(404, "MANIFEST_UNKNOWN")
	m.do("HEAD "+app+"manifests/absent").is(404, "")
	m.do("GET "+app+"blobs/"+digestOf("absent")).fails(404, "BLOB_UNKNOWN")
	m.do("GET "+app+"tags/list").fails(404, "NAME_UNKNOWN")
	m.do("GET "+app+"manifests/limited").fails(429, "TOOMANYREQUESTS").with("Retry-After", "7")
	m.server.Close()
	m.do("GET "+app+"manifests/other").fails(502, "UNAVAILABLE")
	m.sign(m.root())
	m.do("GET "+app+"manifests/absent").fails(502, "UNAVAILABLE").says(502, "does not stand for a registry")
}

func TestParseMirrors(t *testing.T) {
	for pairs, want := range map[string]string{
		"hub":                             "is not HOST=NAME",
		"https://docker.io=hub":           "is not a registry's host",
		"docker.io/library=hub":           "is not a registry's host",
		"a.test:99999=hub":                "is not a registry's host",
		"=hub":                            "is not a registry's host",
		"docker.io=":                      "the mirror of docker.io",
		"docker.io=hub/path":              "no path or query",
		"docker.io=a index.docker.io=hub": "has two mirrors",
	} {
		if _, err := ParseMirrors(strings.Fields(pairs)); err == nil || !strings.Contains(err.Error(), want) {
			t.Errorf("%s: got %v, want an error with %q", pairs, err, want)
		}
	}
}
