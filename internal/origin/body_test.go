package origin

import (
	"bytes"
	"fmt"
	"net/http"
	"strconv"
	"sync"
	"sync/atomic"
	"testing"
)

// gated sends the first bytes of data, and the rest once the gate is closed.
func gated(data []byte, first int, gate <-chan struct{}, fields ...string) http.HandlerFunc {
	return func(w http.ResponseWriter, r *http.Request) {
		for i := 0; i < len(fields); i += 2 {
			w.Header().Set(fields[i], fields[i+1])
		}
		_, _ = w.Write(data[:first])
		w.(http.Flusher).Flush()
		select {
		case <-gate:
			_, _ = w.Write(data[first:])
		case <-r.Context().Done():
		}
	}
}

func TestColdReadersShareOneRequestAsItArrives(t *testing.T) {
	t.Parallel()
	data := noise(1, 9<<20+5)
	for _, fields := range [][]string{{control, anHour, "Content-Length", strconv.Itoa(len(data))}, {control, anHour}} {
		gate := make(chan struct{})
		front, _ := pair(t, gated(data, 10, gate, fields...))
		front.join(roomy)
		front.join(roomy)
		var begun, readers sync.WaitGroup
		for _, m := range append(front.peers, front.peers...) {
			begun.Add(1)
			readers.Go(func() {
				if _, body, err := m.read(m.request("/"), begun.Done); err != nil || !bytes.Equal(body, data) {
					t.Errorf("got %d bytes, %v", len(body), err)
				}
			})
		}
		begun.Wait()
		close(gate)
		readers.Wait()
		front.wantRequests(1)
	}
}

func TestABrokenBodyIsNeitherWholeNorKept(t *testing.T) {
	t.Parallel()
	for _, size := range []int{100, 3 << 20} {
		for _, fields := range [][]string{{control, anHour, "Content-Length", strconv.Itoa(size), "Etag", `"1"`}, {control, anHour}, {control, "no-store"}} {
			var mended atomic.Bool
			data := noise(1, size)
			front, gateway := pair(t, func(w http.ResponseWriter, r *http.Request) {
				gate := make(chan struct{})
				if close(gate); mended.Load() {
					gated(data, 0, gate, fields...)(w, r)
					return
				}
				gated(data[:size-1], size-1, gate, fields...)(w, r)
				panic(http.ErrAbortHandler)
			})
			if _, body, err := gateway.read(gateway.request("/"), nil); err == nil {
				t.Errorf("with %v, %d bytes of %d passed for whole", fields, len(body), size)
			}
			mended.Store(true)
			gateway.wantBytes(gateway.request("/"), data)
			front.wantBytes(front.request("/"), data)
		}
	}
}

func TestRanges(t *testing.T) {
	t.Parallel()
	const size = 40<<20 + 7
	data := noise(1, size)
	for name, handler := range map[string]http.HandlerFunc{
		"a validator": newPage(data, control, anHour, "Etag", `"1"`).serve,
		"none":        newPage(data, control, anHour).serve,
		"private":     newPage(data, control, "private").serve,
	} {
		t.Run(name, func(t *testing.T) {
			t.Parallel()
			front, gateway := pair(t, handler)
			for _, s := range []Span{{From: -100, To: End}, {From: 20<<20 + 3, To: 21<<20 + 9}, {From: 5, To: 50}, {From: size - 300, To: End}, {From: 30 << 20, To: 30<<20 + 1}} {
				req := gateway.request("/")
				req.Span, s = s, s.within(size)
				if r := gateway.wantBytes(req, data[s.From:s.To]); r.Size != size || r.Status != http.StatusOK {
					t.Errorf("%v gave status %d and size %d", s, r.Status, r.Size)
				}
			}
			if got := front.front.Stats().Received; got > size/4 {
				t.Errorf("the origin sent %d bytes", got)
			}
			beyond := gateway.request("/beyond")
			beyond.Span.From = 2 * size
			gateway.wantBytes(beyond, nil)
			front.wantBytes(front.request("/"), data)
		})
	}
}

func TestARangeFromAnOriginThatTakesNone(t *testing.T) {
	t.Parallel()
	data, gate := noise(1, 12<<20), make(chan struct{})
	close(gate)
	front, gateway := pair(t, gated(data, 0, gate, control, anHour, "Content-Length", strconv.Itoa(len(data)), "Etag", `"1"`))
	req := gateway.request("/")
	req.Span.From = -10
	gateway.wantBytes(req, data[len(data)-10:])
	front.wantBytes(front.request("/"), data)
	front.wantRequests(1)
}

func TestPartsOfTwoVersionsAreNeverJoined(t *testing.T) {
	t.Parallel()
	old, changed := noise(1, 12<<20), noise(2, 12<<20)
	p := newPage(old, control, anHour, "Etag", `"1"`)
	front, gateway := pair(t, p.serve)
	req := gateway.request("/")
	req.Span = Span{From: 8 << 20, To: 9 << 20}
	gateway.wantBytes(req, old[8<<20:9<<20])
	p.set(200, changed, control, anHour, "Etag", `"2"`)
	req.Span.To = End
	if _, body, err := gateway.read(req, nil); err == nil || !bytes.HasPrefix(old[8<<20:], body) {
		t.Errorf("got %d bytes and %v", len(body), err)
	}
	front.wantBytes(front.request("/"), changed)
	gateway.wantBytes(gateway.request("/"), changed)
}

func TestABodyLargerThanEveryCache(t *testing.T) {
	t.Parallel()
	for _, fields := range [][]string{{control, anHour, "Etag", `"1"`}, {control, anHour}} {
		data := noise(1, 24<<20)
		p := newPage(data, fields...)
		w := newWorld(t, p.serve)
		w.join(4 << 20).fronting(new(memoryIndex))
		gateway := w.join(4 << 20)
		gateway.wantBytes(w.request("/"), data)
		w.wantRequests(1)

		gateway.wantBytes(w.request("/"), data)
		if n := w.requests.Load(); n < 2 || n > 6 {
			t.Errorf("fetching the lost blocks again made %d requests in all", n)
		}

		// The origin changes with no sign of it, while the blocks are still lost.
		changed := noise(2, len(data))
		p.set(200, changed, fields...)
		if _, body, err := gateway.read(w.request("/"), nil); err == nil && !bytes.Equal(body, changed) {
			t.Error("two versions were joined")
		}
		gateway.wantBytes(w.request("/"), changed)
	}
}

func TestAReaderKeepsTheBodyThatItBegan(t *testing.T) {
	t.Parallel()
	old := noise(1, 20<<20)
	p := newPage(old, control, "no-cache")
	front, gateway := pair(t, p.serve)
	_, body, err := gateway.read(gateway.request("/"), func() {
		p.set(200, []byte("two"), control, "no-cache")
		front.want("/", "two")
	})
	if err != nil || !bytes.Equal(body, old) {
		t.Errorf("got %d bytes, %v", len(body), err)
	}
}

func TestFrontsDivideTheTargetsAndTakeOver(t *testing.T) {
	t.Parallel()
	data := noise(1, 40<<20)
	big, small := newPage(data, control, anHour, "Etag", `"1"`), newPage([]byte("one"), control, anHour)
	first, gateway := pair(t, func(w http.ResponseWriter, r *http.Request) {
		map[bool]*page{true: big, false: small}[r.URL.Path == "/big"].serve(w, r)
	})
	second := first.join(roomy).fronting(new(memoryIndex))
	const targets = 48
	for i := range targets {
		for _, m := range first.peers {
			m.want(fmt.Sprint("/", i), "one")
		}
	}
	first.wantRequests(targets)
	before := first.front.Stats().Requests
	if before == 0 || before == targets {
		t.Errorf("the first front made %d of %d requests", before, targets)
	}
	_, body, err := gateway.read(gateway.request("/big"), func() {
		map[bool]*member{true: first, false: second}[first.front.Stats().Requests > before].stop()
	})
	if err != nil || !bytes.Equal(body, data) {
		t.Errorf("got %d bytes, %v", len(body), err)
	}
	for i := range targets {
		gateway.want(fmt.Sprint("/new", i), "one")
	}
}

func TestAnErrorIsWholeWhateverTheRange(t *testing.T) {
	t.Parallel()
	data := noise(1, 2*maxPassed)
	_, gateway := pair(t, new(page).set(http.StatusForbidden, data).serve)
	req := gateway.request("/")
	req.Span = Span{From: 100, To: 200}
	r := must(gateway.edge.Open(t.Context(), req))
	defer r.Close()
	var body []byte
	for part, err := range r.Range(t.Context(), 0, End) {
		body = append(body, must(part, err)...)
	}
	if r.Status != http.StatusForbidden || !bytes.Equal(body, data) {
		t.Errorf("got status %d and %d bytes", r.Status, len(body))
	}
}
