package upstream

import (
	"fmt"
	"os"
	"path/filepath"
	"testing"
)

func TestParseCredentials(t *testing.T) {
	user, _ := login()
	for _, c := range []struct {
		text, host string
		want       Credentials
	}{
		{"user:secret", "", user},
		{"\ufeffuser:secret\r\n\r\n", "", user},
		{"\xff\xfeu\x00:\x00p\x00\r\x00\n\x00", "", Credentials{Username: "u", Password: "p"}},
		{"u:a: b\n", "", Credentials{Username: "u", Password: "a: b"}},
		{"bearer a:b\n", "", Credentials{Token: "a:b"}},
		{"\ufeff{\r\n" + `"auths":{"https://index.docker.io/v1/":{"auth":"dXNlcjpzZWNyZXQ="}}}`, "docker.io", user},
		{`{"auths":{"r.test":{"auth":"YTpi"},"r.test:5000":{"auth":"dXNlcjpzZWNyZXQK"}}}`, "r.test:5000", user},
		{`{"auths":{"r.test":{"username":"user","password":"secret"}}}`, "R.test:443", user},
		{`{"auths":{"r.test":{"identitytoken":"i"}}}`, "r.test", Credentials{IdentityToken: "i"}},
	} {
		if got, err := ParseCredentials([]byte(c.text), c.host); err != nil || got != c.want {
			t.Errorf("%q is misread: %v", c.text, err)
		}
	}
	for text, cause := range map[string]string{
		"": "user:password", "secret-1": "user:password", "a:secret-1\nb:c": "one line", `{"auths":secret-1`: "JSON",
		`{"auths":{"r.test":{},"other.test":{"auth":"YTpi"}},"credsStore":"x"}`: "helpers", `{"auths":{"r.test":{"auth":"secret-1"}}}`: "damaged",
	} {
		_, err := ParseCredentials([]byte(text), "r.test")
		wantFailure(t, err, cause)
	}
	equal(t, "printed", fmt.Sprintf("%v %#v", user, user), "[credentials] [credentials]")
}

func TestUnreadableCredentials(t *testing.T) {
	m := newMock(t, scripted)
	_, _, err := try(t, open(t, Config{URL: m.URL, Credentials: func() (Credentials, error) {
		_, err := os.ReadFile(filepath.Join(t.TempDir(), "secret-1"))
		return Credentials{}, err
	}}, testNetwork()), "/")
	wantFailure(t, err, "cannot read its credentials")
	equal(t, "requests", len(m.take()), 0)
}

func TestCheckURL(t *testing.T) {
	for url, cause := range map[string]string{
		"https://u:secret-1@a.test": "credentials file", "https://u:secret-1/x@a.test": "credentials file", "https://a.test/?secret-1": "query",
		"https://a.test#secret-1": "fragment", "a.test": "https://", "ftp://a.test": "https://", "http://a.test:70000": "port", "http://a.test/a/..": "dot segment",
	} {
		wantFailure(t, CheckURL(url), cause)
	}
	for url, want := range map[string]base{
		"docker.io": {"https", dockerHub, ""}, "https://docker.io/v2/": {"https", dockerHub, ""}, "HTTP://[::1]:5000/@a/": {"http", "[::1]:5000", "/@a"},
	} {
		b, err := parseBase(url)
		equal(t, url, err, nil)
		equal(t, url, b.ofRegistry(), want)
	}
}
