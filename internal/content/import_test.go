package content

import (
	"context"
	"errors"
	"fmt"
	"io/fs"
	"maps"
	"net"
	"os"
	"path/filepath"
	"strings"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet/internal/block"
)

// The CIDs are from Kubo 0.43.1: "ipfs add -r" with the unixfs-v1-2025 profile.
func TestImportMatchesKubo(t *testing.T) {
	for _, test := range []struct {
		name  string
		files tree
		path  string
		want  string
	}{
		{"empty folder", tree{}, "", "bafybeiczsscdsbs7ffqz55asqdf3smv6klcw3gofszvwlyarci47bgf354"},
		{"empty file", tree{"f": ""}, "f", "bafkreihdwdcefgh4dqkjv67uzcmw7ojee6xedzdetojuzjevtenxquvyku"},
		{"file of several blocks", site(), "a/big", "bafybeigruutcvovifzyupjgij5b5hnanpure56fim7fg5kdlyxva6i6ax4"},
		{"site", site(), "", "bafybeicixutxiolorpa727phu7ox7kp2f2kvmcdp2nbvchme5aqppci6oi"},
		{"largest folder in one block", crowd(0), "", "bafybeifdnlzgsuqqdevhdttisf5pbarmisug3adnrfx2najbjpxp5zls5e"},
		{"smallest sharded folder", crowd(1), "", "bafybeiabfd5kokrseecde7acz5njs5jw35bf47ozkmqtmfkmnbuutth2bq"},
	} {
		t.Run(test.name, func(t *testing.T) {
			got, err := Import(t.Context(), filepath.Join(test.files.write(t), test.path), newMemory(), ImportOptions{})
			check(t, err)
			if got.Root.String() != test.want {
				t.Errorf("got %s, want %s", got.Root, test.want)
			}
		})
	}
}

func TestImportMatchesKuboOnThreeLevels(t *testing.T) {
	if testing.Short() {
		t.Skip("hashes a sparse file of 1 GiB")
	}
	path := tree{"f": "start"}.write(t) + "/f"
	check(t, os.Truncate(path, fileWidth*chunkSize+1))
	got, err := Import(t.Context(), path, discard, ImportOptions{})
	check(t, err)
	if want := "bafybeib67jctdd4tovdkgpl4hkn7zyolvutn6yfaqfczzpes737khpnpgq"; got.Root.String() != want {
		t.Errorf("got %s, want %s", got.Root, want)
	}
}

func TestImportOptions(t *testing.T) {
	dir := tree{
		"site/a": "12345", "site/.env": "x", "site/.git/config": "y",
		"site/node/key": "secret", "site/sneak": "-> node/key", "site/out": "-> ../other",
		"other/b": "67", "alias": "-> site",
	}.write(t)
	home := dir + "/site/node"
	for _, test := range []struct {
		name   string
		opts   ImportOptions
		want   tree
		counts Imported
	}{
		{"plain", ImportOptions{Exclude: home},
			tree{"a": "12345", "sneak": "-> node/key", "out": "-> ../other"}, Imported{Files: 1, Bytes: 5, Hidden: 2}},
		{"everything", ImportOptions{Exclude: home, Hidden: true, FollowSymlinks: true},
			tree{"a": "12345", ".env": "x", ".git/config": "y", "out/b": "67"}, Imported{Files: 4, Bytes: 9}},
	} {
		t.Run(test.name, func(t *testing.T) {
			var done, total int64
			test.opts.Progress = func(d, t int64) { done, total = d, t }
			m, out := newMemory(), t.TempDir()
			got := must(Import(t.Context(), dir+"/alias", m, test.opts))
			if test.counts.Root, test.counts.Executables, test.counts.tree = got.Root, got.Executables, got.tree; got != test.counts || done != got.Bytes || total != got.Bytes {
				t.Errorf("got %+v and progress %d/%d, want %+v", got, done, total, test.counts)
			}
			check(t, Export(t.Context(), m, got.Root, out, ExportOptions{}))
			if got := readTree(t, out); !maps.Equal(got, test.want) {
				t.Errorf("got %q, want %q", got, test.want)
			}
		})
	}
	for _, path := range []string{home, dir + "/site/sneak"} {
		_, err := Import(t.Context(), path, discard, ImportOptions{Exclude: home})
		wantError(t, err, "within the node's home")
	}
}

func TestImportNamesWhatItCannotRead(t *testing.T) {
	for want, files := range map[string]tree{
		`up" leads back`:     {"a/up": "-> .."},
		`self": too many`:    {"self": "-> self"},
		`gone": no such`:     {"gone": "-> nowhere"},
		"more than 256 deep": {strings.Repeat("d/", maxDepth+1): ""},
	} {
		_, err := Import(t.Context(), files.write(t), discard, ImportOptions{FollowSymlinks: true})
		wantError(t, err, want)
		if errors.Is(err, ErrChanged) {
			t.Errorf("%v would be retried", err)
		}
	}

	t.Chdir(t.TempDir())
	if _, err := Import(t.Context(), "absent", discard, ImportOptions{}); !errors.Is(err, fs.ErrNotExist) {
		t.Errorf("an absent path gave %v", err)
	}
	socket := must(net.Listen("unix", "plug"))
	defer socket.Close()
	_, err := Import(t.Context(), ".", discard, ImportOptions{})
	wantError(t, err, `"./plug" is a socket`)
}

func TestImportNamesAnUnreadableFile(t *testing.T) {
	dir := tree{"locked": "x"}.write(t)
	check(t, os.Chmod(dir+"/locked", 0))
	if _, err := os.ReadFile(dir + "/locked"); err == nil {
		t.Skip("this user can read any file")
	}
	_, err := Import(t.Context(), dir, discard, ImportOptions{})
	wantError(t, err, `locked": permission denied; check its permissions`)
}

func TestImportNoticesChange(t *testing.T) {
	for name, change := range map[string]func(string) error{
		"shrinks": func(path string) error { return os.Truncate(path, 1) },
		"grows":   func(path string) error { return os.Truncate(path, 3*chunkSize) },
		"is edited": func(path string) error {
			return os.Chtimes(path, time.Time{}, time.Unix(1, 0))
		},
	} {
		t.Run(name, func(t *testing.T) {
			path := tree{"f": noise(2 * chunkSize)}.write(t) + "/f"
			_, err := Import(t.Context(), path, putFunc(func(block.Key, []byte) error { return change(path) }), ImportOptions{})
			if !errors.Is(err, ErrChanged) {
				t.Errorf("got %v", err)
			}
		})
	}
	t.Run("vanishes", func(t *testing.T) {
		dir := tree{"f": "x"}.write(t)
		_, err := Import(t.Context(), dir, discard, ImportOptions{Progress: func(_, _ int64) { os.Remove(dir + "/f") }})
		if !errors.Is(err, ErrChanged) {
			t.Errorf("got %v", err)
		}
	})
}

func TestImportStops(t *testing.T) {
	dir, full := site().write(t), errors.New("full")
	if _, err := Import(t.Context(), dir, putFunc(func(block.Key, []byte) error { return full }), ImportOptions{}); !errors.Is(err, full) {
		t.Errorf("a failing block.Putter gave %v", err)
	}
	ctx, cancel := context.WithCancel(t.Context())
	defer cancel()
	if _, err := Import(ctx, dir, discard, ImportOptions{Progress: func(_, _ int64) { cancel() }}); !errors.Is(err, context.Canceled) {
		t.Errorf("cancelling gave %v", err)
	}
}

func manyFiles() tree {
	files, data := tree{}, noise(32<<10)
	for i := range 5000 {
		files[fmt.Sprintf("%d/%d", i%50, i)] = fmt.Sprint(i) + data[:(1+i%32)<<10]
	}
	return files
}

func BenchmarkImport(b *testing.B) {
	for name, files := range map[string]tree{"128MiB": {"f": noise(128 << 20)}, "5000files": manyFiles()} {
		b.Run(name, func(b *testing.B) {
			dir := files.write(b)
			b.ReportAllocs()
			for b.Loop() {
				b.SetBytes(must(Import(b.Context(), dir, discard, ImportOptions{})).Bytes)
			}
		})
	}
}
