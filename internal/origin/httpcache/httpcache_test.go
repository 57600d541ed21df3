package httpcache

import (
	"net/http"
	"reflect"
	"strings"
	"testing"
	"time"
)

const (
	s = time.Second

	noon       = "Mon, 01 Jan 2024 12:00:00 GMT"
	minuteAgo  = "Mon, 01 Jan 2024 11:59:00 GMT"
	minuteOn   = "Mon, 01 Jan 2024 12:01:00 GMT"
	decadesAgo = "Sat, 01 Jan 2000 12:00:00 GMT"
)

var received = time.Date(2024, 1, 1, 12, 0, 0, 0, time.UTC)

// header reads fields with "|" between them. CC stands for Cache-Control.
func header(text string) http.Header {
	h := http.Header{}
	for field := range strings.SplitSeq(text, "|") {
		if name, value, ok := strings.Cut(field, ": "); ok {
			h.Add(strings.Replace(name, "CC", "Cache-Control", 1), value)
		}
	}
	return h
}

// Sections are those of RFC 9111, unless another is named.
func TestTermsOf(t *testing.T) {
	lasts := func(d time.Duration) Terms { return Terms{Shared: true, Lifetime: d} }
	guessed := func(d time.Duration) Terms { return Terms{Shared: true, Lifetime: d, Guessed: true} }
	for _, test := range []struct {
		status int
		fields string
		want   Terms
	}{
		// 3: what may be stored
		{200, "CC: no-store, max-age=60", Terms{}},
		{200, "CC: max-age=60|CC: Private", Terms{}},
		{200, `CC: private="X-User", max-age=60`, Terms{}},
		{200, "CC: public, max-age=60|Set-Cookie: a=b", Terms{}},
		{200, "CC: max-age=60|Vary: Accept, *", Terms{}},
		{103, "CC: max-age=60", Terms{}},
		{206, "CC: max-age=60", Terms{}},
		{304, "CC: max-age=60", Terms{}},
		{412, "CC: max-age=60", Terms{}},
		{416, "CC: max-age=60", Terms{}},
		{302, "", Terms{}},
		{500, "Last-Modified: " + minuteAgo, Terms{}},
		{302, "CC: max-age=60", lasts(60 * s)},
		// 4.2.1 and 5.3: the lifetime
		{200, "CC: max-age=5, s-maxage=9|Expires: " + minuteOn, lasts(9 * s)},
		{200, "CC: max-age=5|Expires: " + minuteOn, lasts(5 * s)},
		{200, "Expires: " + minuteOn, lasts(60 * s)},
		{200, "Date: " + minuteAgo + "|Expires: " + minuteOn, lasts(120 * s)},
		{200, "Expires: Monday, 01-Jan-24 12:01:00 GMT", lasts(60 * s)},
		{200, "Expires: Mon Jan  1 12:01:00 2024", lasts(60 * s)},
		{200, "Expires: " + minuteAgo, lasts(0)},
		{200, "Expires: 0|Last-Modified: " + decadesAgo, lasts(0)},
		{200, "CC: max-age=5, max-age=60", lasts(5 * s)},
		{200, "CC: max-age=-1", lasts(0)},
		{200, "CC: max-age=soon|Expires: " + minuteOn, lasts(0)},
		// 1.2.2 and 5.2: syntax
		{200, "CC: max-age=99999999999999999999999", lasts(1 << 31 * s)},
		{200, "Expires: Fri, 31 Dec 9999 23:59:59 GMT", lasts(1 << 31 * s)},
		{200, `CC: ,MAX-AGE="60" , unknown`, lasts(60 * s)},
		{200, `CC: x="a, no-store, max-age=1", max-age=60`, lasts(60 * s)},
		{200, `CC: max-age=60, x="a\"", private, y="b"`, Terms{}},
		{200, `CC: max-age=60, x="a, no-store`, Terms{}},
		// 4.2.2: heuristics
		{200, "", guessed(0)},
		{404, "Last-Modified: " + minuteAgo, guessed(6 * s)},
		{200, "Last-Modified: " + decadesAgo, guessed(time.Hour)},
		{200, "Last-Modified: " + minuteOn, guessed(0)},
		{302, "CC: public|Last-Modified: " + minuteAgo, guessed(6 * s)},
		// 5.2.2.4 and 5.4: no-cache
		{200, "CC: no-cache, max-age=60, immutable, stale-if-error=9", lasts(0)},
		{200, "Pragma: no-cache|Last-Modified: " + decadesAgo, lasts(0)},
		{200, "Pragma: no-cache|CC: max-age=60", lasts(60 * s)},
		// RFC 5861 and 8246
		{200, "CC: max-age=1, stale-while-revalidate=2, stale-if-error=3", Terms{Shared: true, Lifetime: s, StaleWhileRevalidate: 2 * s, StaleIfError: 3 * s}},
		{200, "CC: max-age=1, stale-while-revalidate=2, must-revalidate", lasts(s)},
		{200, "CC: max-age=1, stale-if-error=3, proxy-revalidate", lasts(s)},
		{200, "CC: max-age=1, immutable=no", Terms{Shared: true, Lifetime: s, Immutable: true}},
	} {
		if got := TermsOf(test.status, header(test.fields), received); got != test.want {
			t.Errorf("%d %s: got %+v, want %+v", test.status, test.fields, got, test.want)
		}
	}
}

func TestInitialAge(t *testing.T) {
	for fields, want := range map[string]time.Duration{
		"":                                2 * s,
		"Age: 10":                         12 * s,
		"Age: 10, 99":                     12 * s,
		"Age: -10":                        2 * s,
		"Age: 99999999999999999999":       (1<<31 + 2) * s,
		"Date: " + minuteOn:               2 * s,
		"Date: " + minuteAgo + "|Age: 10": 60 * s,
		"Date: " + minuteAgo + "|Age: 70": 72 * s,
	} {
		if got := InitialAge(header(fields), received.Add(-2*s), received); got != want {
			t.Errorf("%s: got %v, want %v", fields, got, want)
		}
	}
	if late := received.Add(s / 2); InitialAge(header("Date: "+noon), late, late) != 0 {
		t.Error("a Date's rounding counts as age")
	}
}

func TestUse(t *testing.T) {
	const lenient, immutable = "max-age=600, stale-while-revalidate=30, stale-if-error=1200", "max-age=600, immutable"
	for _, test := range []struct {
		response, request string
		age, within       time.Duration
		want              Use
	}{
		{"max-age=600", "", 600*s - 1, 0, Serve},
		{"max-age=600", "", 600 * s, 0, Revalidate},
		{"no-cache", "", 0, 0, Revalidate},
		{"no-store", "", 0, 0, Revalidate},
		{lenient, "", 629 * s, 0, WhileRevalidating},
		{lenient, "", 630 * s, 0, IfError},
		{lenient, "", 1799 * s, 0, IfError},
		{lenient, "", 1800 * s, 0, Revalidate},
		{lenient, "CC: no-cache", s, 0, Revalidate},
		{lenient, "Pragma: no-cache", s, 0, Revalidate},
		{lenient, "Pragma: no-cache|CC: max-age=10", 10 * s, 0, Serve},
		{lenient, "CC: max-age=10", 11 * s, 0, Revalidate},
		{lenient, "CC: max-age=900", 601 * s, 0, Revalidate},
		{lenient, "CC: min-fresh=100", 499 * s, 0, Serve},
		{lenient, "CC: min-fresh=100", 501 * s, 0, Revalidate},
		{immutable, "CC: max-age=0", 599 * s, 0, Serve},
		{immutable, "CC: max-age=0", 600 * s, 0, Revalidate},
		// A guarantee holds whatever the origin allows.
		{immutable, "", 9 * s, 10 * s, Serve},
		{immutable, "CC: max-age=60", 11 * s, 10 * s, Revalidate},
		{lenient, "CC: max-age=5", 9 * s, 10 * s, Revalidate},
		{lenient, "", 601 * s, time.Hour, Revalidate},
	} {
		demand, _ := DemandOf(header(test.request))
		if test.within > 0 {
			demand = demand.Within(test.within)
		}
		if got := TermsOf(200, header("CC: "+test.response), received).Use(test.age, demand); got != test.want {
			t.Errorf("%+v: got %v", test, got)
		}
	}
	if demand, storedOnly := DemandOf(header("CC: only-if-cached")); !storedOnly || demand != (Demand{}) {
		t.Errorf("only-if-cached gave %+v, %v", demand, storedOnly)
	}
	for status, want := range map[int]bool{404: false, 500: true, 501: false, 502: true, 503: true, 504: true, 505: false} {
		if IsError(status) != want {
			t.Errorf("IsError(%d) is %v", status, !want)
		}
	}
}

func TestValidators(t *testing.T) {
	for _, test := range []struct{ stored, strong, conditions string }{
		{`Etag: "a"|Last-Modified: ` + minuteAgo, `"a"`, `If-None-Match: "a"`},
		{`Etag: W/"a"|Date: ` + noon + "|Last-Modified: " + minuteAgo, "", `If-None-Match: W/"a"`},
		{"Date: " + noon + "|Last-Modified: " + minuteAgo, minuteAgo, "If-Modified-Since: " + minuteAgo},
		{"Date: " + noon + "|Last-Modified: " + noon, "", ""},
		{"Last-Modified: " + minuteAgo, "", ""},
		{"Date: " + noon + "|Last-Modified: never", "", ""},
	} {
		request, stored := http.Header{}, header(test.stored)
		added := AddConditions(request, stored)
		if got := StrongValidator(stored); got != test.strong || added != (test.conditions != "") || !reflect.DeepEqual(request, header(test.conditions)) {
			t.Errorf("%s: got %q and %v (%v)", test.stored, got, request, added)
		}
	}
}

func TestNotModified(t *testing.T) {
	const fields = `Etag: "a"|Content-Encoding: gzip|Content-Length: 9|X-Kept: 1|CC: max-age=`
	stored := header(fields + "1")
	for tag, want := range map[string]bool{"": true, `Etag: "a"`: true, `Etag: W/"a"`: true, `Etag: "b"`: false} {
		if Confirms(header(tag), stored) != want {
			t.Errorf("a 304 with %q confirms: %v", tag, !want)
		}
	}
	got := Refreshed(stored, header(`Etag: W/"a"|Content-Encoding: br|Content-Length: 0|CC: max-age=2|X-New: 1`))
	if !reflect.DeepEqual(got, header(fields+"2|X-New: 1")) || !reflect.DeepEqual(stored, header(fields+"1")) {
		t.Errorf("got %v from %v", got, stored)
	}
}

func TestVaries(t *testing.T) {
	for fields, want := range map[string]string{
		"":                                   "",
		"Vary: origin,, ACCEPT|Vary: Origin": "Accept Origin",
		"Vary: Cookie, authorization, X-Forwarded-Host, Freshet-Name": "",
		"Content-Encoding: gzip": "Accept-Encoding",
	} {
		if got := strings.Join(Varies(header(fields)), " "); got != want {
			t.Errorf("%s: got %q, want %q", fields, got, want)
		}
	}
}

func TestSelector(t *testing.T) {
	for value, want := range map[string]string{
		"gzip, deflate, br": "gzip", "br, GZIP; Q=0.5": "gzip", "gzip;q=0": "", "gzip; q=0.000": "", "br": "", "identity": "",
	} {
		if got := Selector(header("Accept-Encoding: "+value), "Accept-Encoding"); got != want {
			t.Errorf("%s: got %q, want %q", value, got, want)
		}
	}
	if got := Selector(header("Accept: a/b|Accept: c/d"), "Accept"); got != "a/b, c/d" {
		t.Errorf("got %q", got)
	}
}
