package index

import (
	"bytes"
	"encoding/binary"
	"errors"
	"fmt"
	"math/rand/v2"
	"os"
	"path/filepath"
	"runtime"
	"sync"
	"syscall"
	"testing"
	"time"
)

func must(tb testing.TB, err error) {
	tb.Helper()
	if err != nil {
		tb.Fatal(err)
	}
}

func open(tb testing.TB, dir string, maxBytes int64) *Index {
	tb.Helper()
	x, err := Open(dir, maxBytes)
	must(tb, err)
	tb.Cleanup(func() { kill(x) })
	return x
}

// kill closes the files as the end of a process does.
func kill(x *Index) { _, _ = x.old.file.Close(), x.young.file.Close() }

func key(i int) (k [16]byte) {
	binary.BigEndian.PutUint64(k[8:], uint64(i))
	return k
}

func put(t *testing.T, x *Index, i int, value string) {
	t.Helper()
	must(t, x.Put(key(i), []byte(value)))
}

// want takes "" for no value.
func want(t *testing.T, x *Index, i int, value string) {
	t.Helper()
	if got, ok := x.Get(key(i)); string(got) != value || ok != (value != "") {
		t.Fatalf("key %d has %.40q (%v), want %.40q", i, got, ok, value)
	}
}

func logs(dir string) [2]string {
	return [2]string{filepath.Join(dir, "0.log"), filepath.Join(dir, "1.log")}
}

func diskBytes(t *testing.T, dir string) (n int64) {
	for _, path := range logs(dir) {
		info, err := os.Stat(path)
		must(t, err)
		n += info.Size()
	}
	return n
}

func TestValuesOutlastARestart(t *testing.T) {
	dir, large := t.TempDir(), string(bytes.Repeat([]byte("large"), scanBytes))
	x := open(t, dir, 8<<20)
	put(t, x, 1, "first")
	put(t, x, 2, large)
	put(t, x, 1, "second")
	must(t, x.Close())
	want(t, x, 1, "")
	if err := x.Put(key(1), nil); !errors.Is(err, os.ErrClosed) {
		t.Errorf("a Put after Close gave %v", err)
	}
	x = open(t, dir, 8<<20)
	want(t, x, 1, "second")
	want(t, x, 2, large)
	want(t, x, 3, "")
	if x.Len() != 2 {
		t.Errorf("it has %d keys", x.Len())
	}
}

func TestOnlyUnusedKeysAreForgotten(t *testing.T) {
	dir := t.TempDir()
	x := open(t, dir, 2000)
	put(t, x, 0, "used")
	for i := 1; i < 300; i++ {
		put(t, x, i, "unused")
		if i%7 == 0 {
			kill(x)
			x = open(t, dir, 2000)
		}
		want(t, x, 0, "used")
		if n := diskBytes(t, dir); n > 2000 {
			t.Fatalf("the files have %d bytes", n)
		}
	}
	want(t, x, 1, "")
	want(t, x, 280, "unused")
	kill(x)
	open(t, dir, 500)
	if n := diskBytes(t, dir); n > 500 {
		t.Errorf("under a lower bound the files have %d bytes", n)
	}
}

func TestTooLargeAValueRemovesTheOldOne(t *testing.T) {
	dir := t.TempDir()
	x := open(t, dir, 2000)
	put(t, x, 1, "old")
	put(t, x, 2, "other")
	if err := x.Put(key(1), make([]byte, 1000)); !errors.Is(err, ErrTooLarge) {
		t.Fatalf("got %v", err)
	}
	want(t, x, 1, "")
	kill(x)
	x = open(t, dir, 2000)
	want(t, x, 1, "")
	want(t, x, 2, "other")
}

func TestDamageYieldsTheLastValueOrNone(t *testing.T) {
	dir, last := t.TempDir(), map[int]string{}
	x := open(t, dir, 420)
	for step, i := range []int{0, 1, 2, 0, 3, 1, 3, 4} {
		last[i] = fmt.Sprint("value ", step)
		put(t, x, i, last[i])
	}
	want(t, x, 2, last[2]) // which copies it
	kill(x)
	var sound [2][]byte
	for i, path := range logs(dir) {
		var err error
		sound[i], err = os.ReadFile(path)
		must(t, err)
	}
	survivors := func(file int, damaged []byte) (n int) {
		for _, path := range logs(dir) {
			must(t, os.Remove(path)) // some file systems flush a file that is written over
		}
		must(t, os.WriteFile(logs(dir)[file], damaged, 0o600))
		must(t, os.WriteFile(logs(dir)[1-file], sound[1-file], 0o600))
		x, err := Open(dir, 4000)
		must(t, err)
		defer kill(x)
		for i, value := range last {
			if _, ok := x.Get(key(i)); ok {
				want(t, x, i, value)
				n++
			}
		}
		put(t, x, 0, "later")
		want(t, x, 0, "later")
		return n
	}
	for file, data := range sound {
		if n := survivors(file, data); n != len(last) {
			t.Fatalf("%d keys outlast no damage", n)
		}
		for at := range data {
			flipped := bytes.Clone(data)
			flipped[at] ^= 1 << (at % 8)
			if survivors(file, flipped) == 0 || survivors(file, data[:at]) == 0 {
				t.Fatalf("damage at %d of file %d cost the other file's keys", at, file)
			}
		}
	}
}

func TestLaterFormatStartsAfresh(t *testing.T) {
	dir := t.TempDir()
	x := open(t, dir, 2000)
	put(t, x, 1, "old")
	_, err := x.young.file.WriteAt([]byte{2}, int64(len(magic)-1))
	must(t, err)
	kill(x)
	want(t, open(t, dir, 2000), 1, "")
	if n := diskBytes(t, dir); n != 0 {
		t.Errorf("%d bytes are left", n)
	}
}

// failing is a file whose writes, when fail says so, stop halfway.
type failing struct {
	file
	fail func() bool
}

func (f failing) WriteAt(b []byte, at int64) (int, error) {
	if f.fail() {
		n, _ := f.file.WriteAt(b[:len(b)/2], at)
		return n, syscall.ENOSPC
	}
	return f.file.WriteAt(b, at)
}

func TestFailedWritesReviveNothing(t *testing.T) {
	dir, rng, last := t.TempDir(), rand.New(rand.NewPCG(1, 2)), map[int]string{}
	fail := func() bool { return rng.IntN(12) == 0 }
	found, failed := 0, 0
	for run := range 200 {
		x := open(t, dir, 1500)
		x.old.file, x.young.file = failing{x.old.file, fail}, failing{x.young.file, fail}
		for step := range 40 {
			i := rng.IntN(12)
			if rng.IntN(2) == 0 {
				if last[i] = fmt.Sprint(run, " ", step); x.Put(key(i), []byte(last[i])) != nil {
					last[i] = ""
					failed++
				}
				want(t, x, i, last[i])
			} else if got, ok := x.Get(key(i)); ok {
				if found++; string(got) != last[i] {
					t.Fatalf("key %d has %q, want %q", i, got, last[i])
				}
			}
		}
		kill(x)
	}
	if found < 1000 || failed < 100 {
		t.Errorf("only %d values were found, and %d Puts failed", found, failed)
	}
}

func TestInterruptedCopyLeavesOneRecord(t *testing.T) {
	dir := t.TempDir()
	x := open(t, dir, 2000)
	put(t, x, 1, "old")
	must(t, x.old.append(key(1), []byte("old"), x.young.number+1))
	kill(x)
	x = open(t, dir, 2000)
	if x.Len() != 1 {
		t.Errorf("it has %d keys", x.Len())
	}
	put(t, x, 1, "new")
	must(t, x.young.file.Truncate(0))
	kill(x)
	want(t, open(t, dir, 2000), 1, "")
}

func TestConcurrentUse(t *testing.T) {
	x := open(t, t.TempDir(), 4000)
	var wg sync.WaitGroup
	for i := range 4 {
		wg.Go(func() {
			for step := range 500 {
				value := fmt.Append(nil, i, " ", step)
				err := x.Put(key(i), value)
				x.Get(key((i + 1) % 4))
				if got, ok := x.Get(key(i)); err != nil || ok && !bytes.Equal(got, value) {
					t.Errorf("put %q (%v), got %q", value, err, got)
				}
			}
		})
	}
	wg.Wait()
}

// BenchmarkMillion reopens an index of a million values of 450 bytes, from the page cache.
func BenchmarkMillion(b *testing.B) {
	const keys, maxBytes = 1_000_000, 1 << 30
	dir, value := b.TempDir(), make([]byte, 450)
	x, start := open(b, dir, maxBytes), time.Now()
	for i := range keys {
		must(b, x.Put(key(i), value))
	}
	putTime := time.Since(start)
	must(b, x.Close())
	heap := func() float64 {
		var m runtime.MemStats
		runtime.GC()
		runtime.ReadMemStats(&m)
		return float64(m.HeapAlloc) / (1 << 20)
	}
	before := heap()
	for b.Loop() {
		must(b, x.Close())
		x = open(b, dir, maxBytes)
	}
	b.ReportMetric(heap()-before, "MiB")
	start = time.Now()
	for i := range keys {
		if _, ok := x.Get(key(i)); !ok {
			b.Fatalf("key %d is lost", i)
		}
	}
	b.ReportMetric(float64(time.Since(start))/keys, "ns/get")
	b.ReportMetric(float64(putTime)/keys, "ns/put")
}
