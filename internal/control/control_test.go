package control

import (
	"bytes"
	"context"
	"encoding/gob"
	"errors"
	"fmt"
	"io"
	"iter"
	"os"
	"path/filepath"
	"runtime"
	"strings"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet"
)

// fakeNode has the methods that these tests call. The command tests cover the rest.
type fakeNode struct {
	Node
	cancelled chan struct{}
}

var file = bytes.Repeat([]byte("0123456789"), readBuffer/4)

func (fakeNode) Invite() string { return "welcome" }

func (fakeNode) Publish(_ context.Context, path string, opts freshet.PublishOptions) (freshet.Published, error) {
	opts.Progress(7, 7)
	return freshet.Published{Label: path, Files: opts.Keep}, nil
}

func (fakeNode) Unpin(_ context.Context, ref string) error {
	if ref == "bad" {
		return fmt.Errorf("bad REF: %w", freshet.ErrInvalid)
	}
	return errors.New("not pinned")
}

func (n fakeNode) Copy(ctx context.Context, ref string, w io.Writer, opts freshet.ReadOptions) (freshet.Version, error) {
	_, err := w.Write(file)
	if ref == "endless" {
		<-ctx.Done()
		close(n.cancelled)
		return freshet.Version{}, ctx.Err()
	}
	return freshet.Version{Version: opts.MinVersion}, err
}

func (fakeNode) Watch(context.Context, string) iter.Seq2[freshet.Version, error] {
	return func(yield func(freshet.Version, error) bool) {
		_ = yield(freshet.Version{Version: 1}, nil) && yield(freshet.Version{Version: 2}, nil)
	}
}

type writerFunc func([]byte) error

func (f writerFunc) Write(p []byte) (int, error) { return len(p), f(p) }

func start(t *testing.T, home string) (Client, *Server, fakeNode) {
	t.Helper()
	node := fakeNode{cancelled: make(chan struct{})}
	server, err := Serve(home, node)
	if err != nil {
		t.Fatal(err)
	}
	t.Cleanup(func() { server.Close() })
	return Client{Home: home}, server, node
}

func TestSocket(t *testing.T) {
	for _, name := range []string{"h", strings.Repeat("a long name ", 15) + "h"} {
		home := filepath.Join(t.TempDir(), name)
		wantNoNode := func() {
			t.Helper()
			if _, err := (Client{Home: home}).Invite(t.Context()); err == nil || !strings.Contains(err.Error(), "no node is running") {
				t.Errorf("got %v, want word that no node is running", err)
			}
		}
		wantNoNode()

		stale, err := listen(home)
		if err != nil {
			t.Fatal(err)
		}
		stale.Close() // leaves the socket, as kill -9 does
		wantNoNode()

		client, server, _ := start(t, home)
		if got, err := client.Invite(t.Context()); got != "welcome" || err != nil {
			t.Errorf("Invite = %q, %v", got, err)
		}
		for _, path := range []string{socketPath(home), filepath.Dir(socketPath(home))} {
			if info, err := os.Stat(path); err != nil || info.Mode()&0o077 != 0 && runtime.GOOS != "windows" {
				t.Errorf("%s is not the owner's alone: %v, %v", path, info, err)
			}
		}
		if err := server.Close(); err != nil {
			t.Error(err)
		}
		wantNoNode()
	}
}

func TestPathsArriveAbsoluteAndIntact(t *testing.T) {
	here := t.TempDir()
	t.Chdir(here)
	client, _, _ := start(t, "home")
	for _, path := range []string{"caf\xe9", "link/../site"} {
		var done int64
		got, err := client.Publish(t.Context(), path, freshet.PublishOptions{Keep: 3, Progress: func(n, _ int64) { done = n }})
		if want := (freshet.Published{Label: here + "/" + path, Files: 3}); got != want || done != 7 || err != nil {
			t.Errorf("got %+v, %v with progress %d; want %+v with 7", got, err, done, want)
		}
	}
}

func TestErrorsKeepTextAndKind(t *testing.T) {
	client, _, node := start(t, t.TempDir())
	for _, ref := range []string{"bad", "other"} {
		got, want := client.Unpin(t.Context(), ref), node.Unpin(t.Context(), ref)
		if got == nil || got.Error() != want.Error() || errors.Is(got, freshet.ErrInvalid) != errors.Is(want, freshet.ErrInvalid) {
			t.Errorf("got %#v, want the likes of %v", got, want)
		}
	}
}

func TestCopy(t *testing.T) {
	client, _, _ := start(t, t.TempDir())
	var got bytes.Buffer
	v, err := client.Copy(t.Context(), "file", &got, freshet.ReadOptions{Freshness: freshet.Freshness{MinVersion: 4}})
	if err != nil || v.Version != 4 || !bytes.Equal(got.Bytes(), file) {
		t.Errorf("got %d of %d bytes, %+v, %v", got.Len(), len(file), v, err)
	}
}

func TestCopyCutShortFailsAndIsCancelled(t *testing.T) {
	for _, want := range []error{context.Canceled, errStopped, io.ErrShortWrite} {
		client, server, node := start(t, t.TempDir())
		ctx, cancel := context.WithCancel(t.Context())
		cut := map[error]func() error{
			context.Canceled: func() error { cancel(); return nil },
			errStopped:       func() error { server.Close(); return nil },
			io.ErrShortWrite: func() error { return io.ErrShortWrite },
		}[want]
		_, err := client.Copy(ctx, "endless", writerFunc(func([]byte) error { return cut() }), freshet.ReadOptions{})
		if err == nil || err.Error() != want.Error() {
			t.Errorf("got %v, want %v", err, want)
		}
		<-node.cancelled
		cancel()
	}
}

func TestWatchThatTheNodeEndsFails(t *testing.T) {
	client, _, _ := start(t, t.TempDir())
	var seen []uint64
	err := client.Watch(t.Context(), "site", func(v freshet.Version) error {
		seen = append(seen, v.Version)
		return nil
	})
	if fmt.Sprint(seen) != "[1 2]" || err == nil || err.Error() != errStopped.Error() {
		t.Errorf("saw %v and then %v", seen, err)
	}
}

func TestAnotherReleaseIsRefused(t *testing.T) {
	client, _, _ := start(t, t.TempDir())
	for _, req := range []request{{version + 1, "invite"}, {version, "unheard-of"}} {
		conn, err := dial(t.Context(), client.Home)
		if err != nil {
			t.Fatal(err)
		}
		var answer frame
		err = errors.Join(gob.NewEncoder(conn).Encode(req), gob.NewDecoder(conn).Decode(&answer), conn.Close())
		if err != nil || !strings.Contains(answer.Failure.Text, "another release") {
			t.Errorf("%+v got %+v, %v", req, answer, err)
		}
	}
}

func (fakeNode) Pin(ctx context.Context, _ string, opts freshet.ReadOptions) (freshet.Version, error) {
	for done := range int64(4) {
		opts.Progress(done, 9)
	}
	<-ctx.Done()
	return freshet.Version{}, ctx.Err()
}

func TestTheEndOfABurstIsReported(t *testing.T) {
	client, _, _ := start(t, t.TempDir())
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	var last int64
	_, err := client.Pin(ctx, "ref", freshet.ReadOptions{Progress: func(done, _ int64) {
		if last = done; done == 3 {
			cancel()
		}
	}})
	if last != 3 {
		t.Errorf("progress stopped at %d, with %v", last, err)
	}
}
