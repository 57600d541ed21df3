package main

import (
	"bytes"
	"encoding/base64"
	"fmt"
	"io/fs"
	"net/http"
	"net/http/httptest"
	"os"
	"path/filepath"
	"sync/atomic"
	"testing"
)

// startOrigin runs a web server that answers with the path and the number of requests so far.
// It wants the password, if there is one.
func startOrigin(t *testing.T, password string) (url string) {
	var requests atomic.Int64
	server := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, r *http.Request) {
		if _, given, _ := r.BasicAuth(); given != password {
			w.WriteHeader(http.StatusUnauthorized)
			return
		}
		w.Header().Set("Cache-Control", "max-age=3600")
		fmt.Fprint(w, r.URL.Path, " ", requests.Add(1))
	}))
	t.Cleanup(server.Close)
	return server.URL
}

func TestCredentialsReachTheOriginAndNothingElse(t *testing.T) {
	const inFile, inVariable = "password-in-a-file", "password-in-a-variable"
	t.Setenv("FRESHET_CREDENTIALS_BY_VARIABLE", "user:"+inVariable)
	dir := t.TempDir()
	site{"page": "one", "auth": "\ufeffuser:wrong\r\n"}.write(t, dir)
	front := startPeer(t, dir, "--log-level", "debug", "--credentials", "by-file="+filepath.Join(dir, "auth"),
		"--origin", "by-file="+startOrigin(t, inFile), "--origin", "by-variable="+startOrigin(t, inVariable))
	edge := startPeer(t, "--join", front.Invite, "--log-level", "debug")
	if status, _ := edge.get(front.Origins[0].Name, "a"); status != http.StatusUnauthorized {
		t.Errorf("a wrong password gives status %d", status)
	}
	site{"auth": "\ufeffuser:" + inFile + "\r\n"}.write(t, dir)
	for _, f := range front.Origins {
		site{"a": "/a 1"}.check(f.Name, edge, front)
	}
	if status, _ := edge.get(front.Name, "auth"); status != http.StatusNotFound {
		t.Errorf("the file of credentials is published, with status %d", status)
	}

	texts := map[string][]byte{}
	for _, p := range []*peer{front, edge} {
		texts["the status of "+p.Gateway] = p.run(nil, "status")
		p.kill()
		texts["the log of "+p.Gateway] = p.log.Bytes()
		must(t, filepath.WalkDir(p.home, func(path string, entry fs.DirEntry, err error) error {
			if err == nil && entry.Type().IsRegular() { // the records and the settings are among these
				texts[path], err = os.ReadFile(path)
			}
			return err
		}))
	}
	for where, text := range texts {
		for _, password := range []string{inFile, inVariable} {
			if bytes.Contains(text, []byte(password)) || bytes.Contains(text, base64.StdEncoding.AppendEncode(nil, []byte("user:"+password))) {
				t.Errorf("%s has %s", where, password)
			}
		}
	}
}

func TestAFrontLogsOnceThatItsOriginIsDown(t *testing.T) {
	t.Parallel()
	down := httptest.NewServer(http.HandlerFunc(func(w http.ResponseWriter, _ *http.Request) { w.WriteHeader(http.StatusBadGateway) }))
	defer down.Close()
	front := startPeer(t, "--origin", "web="+down.URL)
	for _, path := range []string{"a", "b"} {
		if status, _ := front.get(front.Origins[0].Name, path); status != http.StatusBadGateway {
			t.Errorf("%s has status %d", path, status)
		}
	}
	if f := front.status().Origins[0]; f.Failures != 2 {
		t.Errorf("the front counts %+v", f)
	}
	front.kill()
	if log := front.log.Bytes(); bytes.Count(log, []byte(`label=web err="it answers with status 502"`)) != 1 {
		t.Errorf("the log is %s", log)
	}
}
