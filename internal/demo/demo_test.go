package demo

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"net/http"
	"os"
	"strings"
	"testing"
	"time"
)

func check(t *testing.T, err error) {
	t.Helper()
	if err != nil {
		t.Fatal(err)
	}
}

func TestADemoSpreadsUpdatesAndLeavesNothing(t *testing.T) {
	ctx, stop := context.WithTimeout(t.Context(), time.Minute)
	defer stop()
	n, err := Start(ctx, Config{Peers: 3, Files: 8, Every: 50 * time.Millisecond})
	check(t, err)
	defer func() {
		check(t, n.Close())
		if _, err := os.Stat(n.dir); !errors.Is(err, fs.ErrNotExist) {
			t.Errorf("the folder is still there: %v", err)
		}
	}()

	var last Update
	check(t, n.Run(ctx, func(u Update) error {
		if last = u; u.Reached == 3 && u.Reads > 0 {
			stop()
		}
		return nil
	}))
	if last.Version < 2 || last.Reached != 3 || last.Reads == 0 || last.ReadBytes == 0 {
		t.Fatalf("the last update is %+v", last)
	}

	view, err := n.View(t.Context())
	check(t, err)
	if len(view.Peers) != 3 || view.Latest.Version != last.Version || view.Peers[0].Names[0].Label != "site" {
		t.Errorf("the view is %+v", view)
	}
	resp, err := http.Get(n.URL)
	check(t, err)
	defer resp.Body.Close()
	if page, _ := io.ReadAll(resp.Body); !strings.Contains(string(page), "This is version ") {
		t.Errorf("the site says %q", page)
	}
}
