package freshet_test

import (
	"os"
	"path/filepath"
	"syscall"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet"
)

func TestRereadFindsAWriteThatLeftNoTrace(t *testing.T) {
	n, dir := open(t, freshet.Options{}), t.TempDir()
	write(t, dir, "db", []byte("0"))
	f, err := os.OpenFile(filepath.Join(dir, "db"), os.O_RDWR, 0)
	check(t, err)
	defer f.Close()
	mapped, err := syscall.Mmap(int(f.Fd()), 0, 1, syscall.PROT_WRITE, syscall.MAP_SHARED)
	check(t, err)
	defer func() { check(t, syscall.Munmap(mapped)) }()

	mapped[0] = '1'
	time.Sleep(100 * time.Millisecond) // for the file to be stamped
	n.publish(dir, freshet.PublishOptions{})
	mapped[0] = '2'
	n.wantFile(n.publish(dir, freshet.PublishOptions{Reread: true}).Name+"/db", session, []byte("2"))
}
