package middleware

import (
	"maps"
	"net/http"
	"net/http/httptest"
	"testing"
)

func TestParseOrigin(t *testing.T) {
	for text, want := range map[string]string{
		"*": "*", "HTTPS://A.example:443/": "https://a.example", "http://[::1]:81": "http://[::1]:81",
		"https://bücher.example": "https://xn--bcher-kva.example",
		"":                       "", "null": "", "a.example": "", "a.example:80": "", "https://*.example": "", "https://a/b": "", "https://a:99999": "",
	} {
		if got, err := ParseOrigin(text); got != want || (err != nil) != (want == "") {
			t.Errorf("%q: got %q, %v; want %q", text, got, err, want)
		}
	}
}

func TestCORS(t *testing.T) {
	for _, test := range []struct{ allowed, origin, want, vary string }{
		{"https://a", "https://a", "https://a", "Origin"},
		{"https://a", "https://a.b", "", "Origin"},
		{"https://a", "", "", "Origin"},
		{"*", "", "*", "Access-Control-Request-Headers"},
	} {
		handler, err := CORS(http.NotFoundHandler(), []string{test.allowed})
		if err != nil {
			t.Fatal(err)
		}
		w, r := httptest.NewRecorder(), httptest.NewRequest(http.MethodOptions, "/", nil)
		r.Header = http.Header{"Origin": {test.origin}, "Access-Control-Request-Headers": {"freshet-fresh"}}
		handler.ServeHTTP(w, r)
		h := w.Header()
		if h.Get("Access-Control-Allow-Origin") != test.want || h.Get("Vary") != test.vary ||
			(h.Get("Access-Control-Allow-Headers") == "freshet-fresh") != (test.want != "") {
			t.Errorf("%+v: %v", test, h)
		}
	}
}

func TestBrokenAnswersAreCountedAndStayBroken(t *testing.T) {
	var c Counters
	for _, body := range []string{"", "half"} {
		func() {
			defer func() {
				if recover() == nil {
					t.Error("the panic was swallowed")
				}
			}()
			Observe(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) {
				if body != "" {
					_, _ = w.Write([]byte(body))
				}
				panic(http.ErrAbortHandler)
			}), &c, nil).ServeHTTP(httptest.NewRecorder(), httptest.NewRequest(http.MethodGet, "/", nil))
		}()
	}
	if got := c.ByStatus(); !maps.Equal(got, map[int]int64{200: 1, 500: 1}) || c.Bytes.Load() != 4 {
		t.Errorf("counted %v, and %d bytes", got, c.Bytes.Load())
	}
}
