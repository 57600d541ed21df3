package freshet_test

import (
	"os"
	"os/exec"
	"path/filepath"
	"strings"
	"syscall"
	"testing"

	"github.com/freshet-p2p/freshet"
)

// smallDisk mounts a disk of 2 MiB. It runs the test again in a mount namespace of its
// own, so that no mount can outlive it, and returns "" in the first process.
func smallDisk(t *testing.T) string {
	const inside = "FRESHET_TEST_OWN_MOUNTS"
	if os.Getenv(inside) != "" {
		dir := t.TempDir()
		if err := syscall.Mount("tmpfs", dir, "tmpfs", 0, "size=2m"); err != nil {
			t.Skipf("cannot mount a tmpfs: %v", err)
		}
		t.Cleanup(func() { check(t, syscall.Unmount(dir, syscall.MNT_DETACH)) })
		return dir
	}
	cmd := exec.CommandContext(t.Context(), os.Args[0], "-test.v", "-test.timeout=2m", "-test.run=^"+t.Name()+"$")
	cmd.Env, cmd.SysProcAttr = append(os.Environ(), inside+"=1"), &syscall.SysProcAttr{Unshareflags: syscall.CLONE_NEWNS}
	switch out, err := cmd.CombinedOutput(); {
	case cmd.Process == nil || strings.Contains(string(out), "--- SKIP"):
		t.Skipf("this user cannot have a mount namespace with a tmpfs: %v %s", err, out)
	case err != nil:
		t.Fatalf("%v: %s", err, out)
	}
	return ""
}

func wantOneLine(t *testing.T, err error, text string) {
	t.Helper()
	if err == nil || !strings.Contains(err.Error(), text) || strings.Contains(err.Error(), "\n") {
		t.Errorf("got %v, want one line that says %q", err, text)
	}
}

func TestFullOrReadOnlyDiskLosesNothing(t *testing.T) {
	disk := smallDisk(t)
	if disk == "" {
		return
	}
	other, home := open(t, freshet.Options{}), filepath.Join(disk, "home")
	n := open(t, freshet.Options{Home: home, Listen: []string{tcp}, Join: other.Invite()})
	small := t.TempDir()
	write(t, small, "index.html", []byte("one"))
	n.publish(small, freshet.PublishOptions{Label: "site"})
	big, files := newSite(t)
	root := other.publish(big, freshet.PublishOptions{}).CID

	const mend = "free some space"
	_, err := n.Publish(t.Context(), big, freshet.PublishOptions{})
	wantOneLine(t, err, mend)
	_, err = n.Pin(t.Context(), root, freshet.ReadOptions{})
	wantOneLine(t, err, mend)
	_, err = n.Export(t.Context(), root, filepath.Join(disk, "out"), freshet.ReadOptions{})
	wantOneLine(t, err, mend)

	// With not a byte to spare, a node either says so or starts and reads.
	check(t, n.Close())
	filler := filepath.Join(disk, "filler")
	wantOneLine(t, os.WriteFile(filler, make([]byte, 2<<20), 0o600), "no space")
	_, err = freshet.Open(t.Context(), freshet.Options{Home: filepath.Join(disk, "new"), Listen: []string{tcp}})
	wantOneLine(t, err, mend)
	if n, err := freshet.Open(t.Context(), freshet.Options{Home: home}); err != nil {
		wantOneLine(t, err, mend)
	} else {
		node{n, t, home}.wantFile(root+"/data/big.bin", session, files["data/big.bin"])
		check(t, n.Close())
	}
	check(t, os.Remove(filler))

	check(t, syscall.Mount("", disk, "", syscall.MS_REMOUNT|syscall.MS_RDONLY, ""))
	_, err = freshet.Open(t.Context(), freshet.Options{Home: home})
	wantOneLine(t, err, "read-only file system; choose a folder that you can write to")

	check(t, syscall.Mount("", disk, "", syscall.MS_REMOUNT, "size=16m"))
	open(t, freshet.Options{Home: filepath.Join(disk, "new"), Listen: []string{tcp}})
	n = n.restart()
	n.wantFile("site/index.html", session, []byte("one"))
	if p := n.publish(big, freshet.PublishOptions{}); p.Version.Version != 2 || len(n.status().Pins) > 0 {
		t.Errorf("published %+v, with the pins %v", p, n.status().Pins)
	}
}
