package origin

import (
	"errors"
	"fmt"
	"net/http"
	"sync"
	"sync/atomic"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/origin/httpcache"
)

const (
	control = "Cache-Control"
	anHour  = "max-age=3600"
)

func TestAFreshResponseIsShared(t *testing.T) {
	t.Parallel()
	front, gateway := pair(t, newPage([]byte("one"), control, anHour, "Age", "100", "X-Latin-1", "caf\xe9").serve)
	for i, from := range []Source{FromOrigin, FromEdge, FromFront} {
		r := []*member{gateway, gateway, front}[i].want("/a?b", "one")
		if r.From != from || r.Age < 100*time.Second || r.Age > 200*time.Second || r.Header.Get("X-Latin-1") != "caf\xe9" || r.Size != 3 {
			t.Errorf("read %d gave %+v", i, r)
		}
	}
	front.wantRequests(1)
	gateway.want("/a?c", "one")
	front.wantRequests(2)
}

func TestEmptyBodies(t *testing.T) {
	t.Parallel()
	for _, cc := range []string{anHour, "no-store"} {
		_, gateway := pair(t, func(w http.ResponseWriter, r *http.Request) {
			if w.Header().Set(control, cc); r.URL.Path == "/chunked" {
				w.(http.Flusher).Flush()
			}
		})
		for _, target := range []string{"/", "/chunked", "/", "/chunked"} {
			gateway.want(target, "")
		}
	}
}

func TestWhatIsNotSharedGoesToOneReader(t *testing.T) {
	t.Parallel()
	for _, fields := range [][2]string{{control, "private, " + anHour}, {control, "no-store"}, {"Set-Cookie", "a=b"}, {"Vary", "*"}} {
		var serial atomic.Int64
		padding := noise(1, 3*maxPassed)
		front, gateway := pair(t, func(w http.ResponseWriter, _ *http.Request) {
			w.Header().Add(control, anHour)
			w.Header().Add(fields[0], fields[1])
			time.Sleep(10 * time.Millisecond)
			say(w, fmt.Sprint(serial.Add(1))+string(padding))
		})
		var seen sync.Map
		var readers sync.WaitGroup
		for range 4 {
			readers.Go(func() {
				r, body, err := gateway.read(gateway.request("/"), nil)
				if _, again := seen.LoadOrStore(string(body), true); err != nil || again || r.Shared || string(body[1:]) != string(padding) {
					t.Errorf("with %v: %d bytes, seen before %v, %v", fields, len(body), again, err)
				}
			})
		}
		readers.Wait()
		front.wantRequests(4)
		front.eventually("the requests have ended", func() bool { return len(front.front.requests) == 0 })
	}
}

func TestVary(t *testing.T) {
	t.Parallel()
	front, gateway := pair(t, func(w http.ResponseWriter, r *http.Request) {
		w.Header().Set(control, anHour)
		w.Header().Set("Vary", "accept-language, X-Arch, Cookie")
		for _, name := range []string{"Accept-Language", "X-Arch", "Cookie", "Authorization", "X-Other"} {
			say(w, r.Header.Get(name)+"/")
		}
	})
	for _, m := range []*member{gateway, front, gateway} {
		m.want("/", "de/arm////", "Accept-Language", "de", "X-Arch", "arm", "Cookie", "c", "Authorization", "a", "X-Other", "o")
		m.want("/", "fr/arm////", "Accept-Language", "fr", "X-Arch", "arm")
		m.want("/", "/////")
	}
	front.wantRequests(4) // one of them found out about X-Arch
}

func TestRevalidation(t *testing.T) {
	t.Parallel()
	p := newPage([]byte("one"), control, "max-age=100", "Age", "100", "Etag", `"1"`)
	front, gateway := pair(t, p.serve)
	gateway.want("/", "one")
	p.set(200, []byte("not sent"), control, anHour, "Etag", `"1"`, "X-New", "yes")
	if r := gateway.want("/", "one"); r.From != Revalidated || r.Header.Get("X-New") != "yes" {
		t.Errorf("got %+v", r)
	}
	front.want("/", "one")
	front.wantRequests(2)

	// One reader's demand finds the change, and the other's copy is dropped.
	p.set(200, []byte("two"), control, anHour, "Etag", `"2"`)
	latest := front.request("/")
	latest.Demand = latest.Demand.Within(0)
	front.wantBytes(latest, []byte("two"))
	front.eventually("the change is pushed", func() bool {
		_, body, _ := gateway.read(gateway.request("/"), nil)
		return string(body) == "two"
	})
	front.wantRequests(3)
}

func TestAConfirmationThatSetsACookieIsNotShared(t *testing.T) {
	t.Parallel()
	p := newPage([]byte("one"), control, "no-cache", "Etag", `"1"`)
	front, gateway := pair(t, p.serve)
	gateway.want("/", "one")
	p.set(200, []byte("one"), control, anHour, "Etag", `"1"`, "Set-Cookie", "a=b")
	if r := gateway.want("/", "one"); r.Shared {
		t.Error("it is shared")
	}
	p.set(200, []byte("two"), control, anHour)
	front.want("/", "two")
}

func TestStaleWhileRevalidate(t *testing.T) {
	t.Parallel()
	p := newPage([]byte("one"), control, "max-age=100, stale-while-revalidate=3600", "Age", "200")
	front, gateway := pair(t, p.serve)
	gateway.want("/", "one")
	p.set(200, []byte("two"), control, anHour)
	if r := gateway.want("/", "one"); !r.Stale {
		t.Error("it is not marked stale")
	}
	front.eventually("it is renewed", func() bool {
		_, use := gateway.edge.lookUp(gateway.request("/"))
		return use == httpcache.Serve
	})
	gateway.want("/", "two")
	front.want("/", "two")
	front.wantRequests(2)
}

func TestStaleIfError(t *testing.T) {
	t.Parallel()
	p := newPage([]byte("one"), control, "max-age=100, stale-if-error=3600", "Age", "200")
	front, gateway := pair(t, p.serve)
	gateway.want("/", "one")
	gateway.want("/purged", "one")
	front.purge("/purged")
	p.set(503, []byte("down"), control, anHour)
	front.want("/", "one")
	gateway.want("/", "down", control, "no-cache")
	gateway.want("/purged", "down")
	front.server.Close()
	front.join(roomy).want("/", "one")
	front.stop()
	gateway.want("/", "one")
	if _, _, err := gateway.read(gateway.request("/other"), nil); !errors.Is(err, errNoFront) {
		t.Errorf("got %v with no front", err)
	}
}

func TestPurge(t *testing.T) {
	t.Parallel()
	p := newPage([]byte("one"), control, anHour)
	front, gateway := pair(t, p.serve)
	after := map[string]string{"/a%20b": "two", "/a%20b/c?d": "two", "/%61%20b?e": "two", "/a%20bc": "one", "/": "one"}
	for target := range after {
		gateway.want(target, "one")
	}
	p.set(200, []byte("two"), control, anHour)
	front.purge("/a b")
	front.purge("/other")
	for target, body := range after {
		gateway.want(target, body)
		front.want(target, body)
	}
	front.wantRequests(5 + 3)
}

func TestOnlyIfCached(t *testing.T) {
	t.Parallel()
	front, gateway := pair(t, newPage([]byte("one"), control, anHour).serve)
	if _, _, err := gateway.read(gateway.request("/", control, "only-if-cached"), nil); err == nil || err.Error() != errNotStored.Reason {
		t.Errorf("got %v", err)
	}
	front.want("/", "one")
	gateway.want("/", "one", control, "only-if-cached")
	front.wantRequests(1)
}

func TestTheIndexOutlastsAFront(t *testing.T) {
	t.Parallel()
	data, index := noise(1, 3<<20), new(memoryIndex)
	w := newWorld(t, newPage(data, control, anHour).serve)
	front := w.join(roomy).fronting(index)
	front.wantBytes(w.request("/"), data)
	w.eventually("it is saved", func() bool { return front.front.filling.Load() == 0 })
	front.fronting(index)
	w.join(roomy).wantBytes(w.request("/"), data)
	w.wantRequests(1)
}

func TestAnAnswerNeedsTheNamesKey(t *testing.T) {
	t.Parallel()
	front, gateway := pair(t, newPage([]byte("one"), control, anHour).serve)
	impostor := front.front.FrontConfig
	impostor.Key = newKey()
	StartFront(impostor)
	_, _, _ = front.driver.Stats(t.Context())
	if _, body, err := gateway.read(gateway.request("/"), nil); err == nil {
		t.Errorf("took %q", body)
	}
	sealed := seal(front.key, []byte("a question"), new(answer))
	if _, err := unseal(impostor.Name.Key(), []byte("another"), sealed); err == nil {
		t.Error("an answer is good for another question")
	}
}
