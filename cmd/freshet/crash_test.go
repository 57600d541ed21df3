package main

import (
	"bytes"
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet"
)

// result runs a command, and decodes what it prints.
func result[T any](p *peer, args ...string) (value T, err error) {
	var stderr bytes.Buffer
	cmd := p.command(args...)
	cmd.Stderr = &stderr
	out, err := cmd.Output()
	if err != nil {
		return value, fmt.Errorf("%s: %w: %s", args[0], err, &stderr)
	}
	return value, json.Unmarshal(out, &value)
}

func TestKillLosesNothingAcknowledged(t *testing.T) {
	p, dir := startPeer(t), t.TempDir()
	versions, pins := map[uint64]string{}, []string{}
	for round := range 3 {
		// Versions and pins are made without a pause, until the kill cuts one short.
		working, stopped := make(chan struct{}), make(chan error, 1)
		go func() {
			for i := 0; ; i++ {
				text := fmt.Sprint("round ", round, " edit ", i)
				err := os.WriteFile(filepath.Join(dir, "file"), []byte(text), 0o644)
				var v freshet.Version
				if err == nil {
					v, err = result[freshet.Version](p, "publish", dir, "--name", "site", "--keep", "1000")
				}
				if err == nil {
					versions[v.Version] = text
					_, err = result[freshet.Version](p, "pin", v.CID)
				}
				if err != nil {
					stopped <- err
					return
				}
				if pins = append(pins, "/ipfs/"+v.CID); i == 0 {
					close(working)
				}
			}
		}()
		select {
		case <-working:
		case err := <-stopped:
			t.Fatal(err)
		}
		time.Sleep(rand.N(60 * time.Millisecond))
		p.kill()
		t.Log("the kill gave:", <-stopped)
		p.serve()

		status, err := result[freshet.Status](p, "status")
		must(t, err)
		for version, want := range versions {
			if _, got := p.get(status.Names[0].Name, fmt.Sprint("file?version=", version)); got != want {
				t.Fatalf("version %d is %q, want %q", version, got, want)
			}
		}
		for _, pin := range pins {
			if !slices.Contains(status.Pins, pin) {
				t.Fatalf("the pin %s is lost", pin)
			}
		}
	}
}

func TestGetAndPinResumeAfterKill(t *testing.T) {
	const blocks, slack = 48, 4 // the slack is for the folder, and the root of the file
	big, dir := make([]byte, blocks<<20), t.TempDir()
	_, _ = rand.NewChaCha8([32]byte{}).Read(big)
	must(t, os.WriteFile(filepath.Join(dir, "big"), big, 0o644))
	origin := startPeer(t)
	root := origin.publish(dir).CID
	reader := startPeer(t, "--join", origin.Invite, "--cache", "1")

	// interrupt kills the node under a command once that has got far enough, and
	// returns how many blocks the same command fetches after that.
	interrupt := func(farEnough func() bool, meanwhile func(), args ...string) int64 {
		cmd := reader.command(args...)
		must(t, cmd.Start())
		ended := make(chan error, 1)
		go func() { ended <- cmd.Wait() }()
		eventually(func() bool { return len(ended) > 0 || farEnough() })
		reader.kill()
		t.Log("the kill gave:", <-ended)
		meanwhile()
		reader.serve()
		_, err := result[freshet.Version](reader, args...)
		must(t, err)
		status, err := result[freshet.Status](reader, "status")
		must(t, err)
		reader.kill() // so that the next count starts from zero
		reader.serve()
		return status.BlocksReceived
	}

	out := t.TempDir()
	fetched := interrupt(func() bool { return sizeOf(filepath.Join(out, ".*.part")) >= 24<<20 }, func() {
		if got, err := os.ReadFile(filepath.Join(out, "big")); err == nil && !bytes.Equal(got, big) {
			t.Errorf("half a file has the final name")
		}
	}, "get", root, "-o", out)
	got, err := os.ReadFile(filepath.Join(out, "big"))
	must(t, err)
	if left, _ := os.ReadDir(out); !bytes.Equal(got, big) || len(left) != 1 || fetched > blocks-24+slack {
		t.Errorf("get fetched %d blocks again, wrote %d bytes and left %v", fetched, len(got), left)
	}

	// A pin notes its progress in the state file after 32 MiB.
	noted := func() bool {
		if state, _ := os.ReadFile(filepath.Join(reader.home, "state.db")); !bytes.Contains(state, []byte(root)) {
			return false
		}
		_ = reader.command("unpin", root+"/absent").Run() // it fails, but only once that write is over
		return true
	}
	if fetched := interrupt(noted, func() {}, "pin", root); fetched > blocks-32+slack {
		t.Errorf("pin fetched %d blocks again", fetched)
	}
	origin.kill()
	out = filepath.Join(t.TempDir(), "big")
	_, err = result[freshet.Version](reader, "get", root+"/big", "-o", out)
	must(t, err)
	if got, _ := os.ReadFile(out); !bytes.Equal(got, big) {
		t.Errorf("the pin gave %d bytes", len(got))
	}
}

func sizeOf(pattern string) (size int64) {
	paths, _ := filepath.Glob(pattern)
	for _, path := range paths {
		if info, err := os.Stat(path); err == nil {
			size += info.Size()
		}
	}
	return size
}

func TestLongHomeTakesCommandsAndOneNode(t *testing.T) {
	p := &peer{tb: t, home: filepath.Join(t.TempDir(), strings.Repeat("a long path/", 30))}
	t.Cleanup(p.kill)
	p.serve("--listen", loopbackListen, "--gateway", loopbackGateway)
	if _, err := result[ready](p, "serve"); err == nil || !strings.Contains(err.Error(), "another node is running") {
		t.Errorf("a second node gave %v", err)
	}
	files, dir := site{"a": "text"}, t.TempDir()
	files.write(t, dir)
	files.check(p.publish(dir).Name, p)
}
