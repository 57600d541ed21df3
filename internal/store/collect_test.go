package store

import (
	"bytes"
	"errors"
	"maps"
	"os"
	"slices"
	"sync"
	"testing"

	"pgregory.net/rapid"

	"github.com/freshet-p2p/freshet/internal/block"
)

func TestCollectCompactsAPackThatIsMostlyDead(t *testing.T) {
	s, blocks := open(t, t.TempDir()), newBlocks(4, packSlack)
	keep(t, s, blocks...)
	check(t, collect(s, blocks[1:]...))
	wantPacks(t, s, 1, 4*(recordSize+packSlack))
	check(t, collect(s, blocks[2]))
	wantPacks(t, s, 1, recordSize+packSlack)

	s = reopen(t, s)
	wantKept(t, s, blocks[2])
	check(t, collect(s))
	wantPacks(t, s, 0, 0)
}

func TestCollectShrinksTheIndex(t *testing.T) {
	s, blocks := open(t, t.TempDir()), newBlocks(indexSlack, 8)
	keep(t, s, blocks...)
	check(t, collect(s, blocks[5]))
	keep(t, s, blocks[6])
	if size := fileSize(t, keptPath(s, indexName)); size != 3*recordSize {
		t.Errorf("the index has %d bytes, want two records and a mark", size)
	}
	wantKept(t, reopen(t, s), blocks[5:7]...)
}

func TestCollectFreesNothingIfCountingFails(t *testing.T) {
	s, b, failure := open(t, t.TempDir()), newBlock(0, 100), errors.New("no")
	keep(t, s, b)
	if err := s.Collect(func() (bool, error) { return true, failure }); !errors.Is(err, failure) {
		t.Errorf("got %v", err)
	}
	wantKept(t, s, b)
}

func TestDoubtFreesOnlyWhatIsAccountedFor(t *testing.T) {
	s, blocks := open(t, t.TempDir()), newBlocks(4, 100)
	left, dropped, added, absent := blocks[0], blocks[1], blocks[2], blocks[3]
	keep(t, s, left, dropped)
	s = reopen(t, s)
	keep(t, s, added)
	s.Ref(keysOf(blocks[1:2]))
	s.Unref(keysOf(blocks[1:2]))
	check(t, s.Collect(func() (bool, error) { return false, nil }))
	wantKept(t, s, left)
	check(t, collect(s, absent))
	wantKept(t, s, left)
	check(t, collect(s))
	wantKept(t, s)

	keep(t, s, added)
	s.Doubt()
	check(t, s.Collect(func() (bool, error) { return false, nil }))
	wantKept(t, s, added)
}

func TestCollectSparesBatchesThatOverlapIt(t *testing.T) {
	s, blocks := open(t, t.TempDir()), newBlocks(5, 100)
	keep(t, s, blocks[0], blocks[1], blocks[4])
	early := s.Begin()
	put(t, early, blocks[0], blocks[2])
	check(t, s.Collect(func() (bool, error) {
		check(t, early.Commit())
		early.Close()
		keep(t, s, blocks[1], blocks[3])
		return true, nil
	}))
	wantKept(t, s, blocks[:4]...)
	check(t, collect(s))
	wantKept(t, s)
}

// Publishers replace their versions while a collector moves and frees blocks.
// Neither a current version nor a block that is being read may go missing.
func TestCollectAmidReadersAndWriters(t *testing.T) {
	s, pool := open(t, t.TempDir()), newBlocks(13, packSlack/2)
	pinned, pool := pool[0], pool[1:]
	keep(t, s, pinned)
	read := func(b testBlock) {
		if data, err := s.Get(b.key); err != nil || !bytes.Equal(data, b.data) {
			t.Errorf("got %d bytes and %v", len(data), err)
		}
	}
	report := func(err error) {
		if err != nil {
			t.Error(err)
		}
	}

	var mu sync.Mutex
	var counted []block.Key
	versions := make([][]testBlock, 2)
	var publishers, others sync.WaitGroup
	for p := range versions {
		publishers.Go(func() {
			for round := range 15 {
				version := pool[(round*5+p)%(len(pool)-1):][:2]
				b := s.Begin()
				report(errors.Join(b.Put(version[0].key, version[0].data), b.Put(version[1].key, version[1].data), b.Commit()))
				mu.Lock()
				versions[p] = version
				mu.Unlock()
				b.Close()
				report(s.Collect(func() (bool, error) {
					mu.Lock()
					defer mu.Unlock()
					s.Unref(counted)
					counted = keysOf(append(slices.Concat(versions...), pinned))
					s.Ref(counted)
					return true, nil
				}))
				read(version[0])
				read(version[1])
			}
		})
	}
	done := make(chan struct{})
	others.Go(func() {
		for {
			select {
			case <-done:
				return
			default:
				read(pinned)
			}
		}
	})
	publishers.Wait()
	close(done)
	others.Wait()
}

// model is what a store should hold, as sets of indexes into a pool of blocks.
type model struct {
	store        *Store
	pool         []testBlock
	kept, cached map[int]bool
	batches      [2]modelBatch
}

type modelBatch struct {
	*Batch
	put map[int]bool
}

func (m *model) start(t *rapid.T, dir string) {
	s, err := Open(dir)
	check(t, err)
	s.packs.limit = 200
	m.store = s
	for i := range m.batches {
		m.batches[i] = modelBatch{s.Begin(), map[int]bool{}}
	}
}

func (m *model) pickBlock(t *rapid.T) int { return rapid.IntRange(0, len(m.pool)-1).Draw(t, "block") }

func (m *model) pickBatch(t *rapid.T) *modelBatch {
	return &m.batches[rapid.IntRange(0, len(m.batches)-1).Draw(t, "batch")]
}

func (m *model) Put(t *rapid.T) {
	b := m.pickBatch(t)
	for range 3 {
		i := m.pickBlock(t)
		put(t, b.Batch, m.pool[i])
		b.put[i] = true
	}
}

func (m *model) Commit(t *rapid.T) {
	b := m.pickBatch(t)
	staged := len(b.staged)
	if check(t, b.Commit()); staged > 0 {
		maps.Copy(m.kept, m.batches[0].put)
		maps.Copy(m.kept, m.batches[1].put)
	}
}

func (m *model) Close(t *rapid.T) {
	b := m.pickBatch(t)
	b.Close()
	*b = modelBatch{m.store.Begin(), map[int]bool{}}
}

func (m *model) Cache(t *rapid.T) {
	i := m.pickBlock(t)
	if m.cached[i] = !m.cached[i]; m.cached[i] {
		check(t, m.store.Cache(m.pool[i].key, m.pool[i].data))
	} else {
		check(t, m.store.Uncache(m.pool[i].key))
	}
}

func (m *model) Collect(t *rapid.T) {
	marked := m.pickBlock(t)
	var wanted []testBlock
	if m.kept[marked] {
		wanted = append(wanted, m.pool[marked])
	}
	check(t, collect(m.store, wanted...))
	maps.DeleteFunc(m.kept, func(i int, _ bool) bool {
		return i != marked && !m.batches[0].put[i] && !m.batches[1].put[i]
	})
}

func (m *model) Restart(t *rapid.T) {
	check(t, m.store.Close())
	m.start(t, m.store.dir)
	var kept []testBlock
	for i := range m.kept {
		kept = append(kept, m.pool[i])
	}
	check(t, collect(m.store, kept...)) // a start keeps what was only staged, too
}

func (m *model) Check(t *rapid.T) {
	var kept []testBlock
	for i, b := range m.pool {
		if m.kept[i] {
			kept = append(kept, b)
		} else if _, err := m.store.Get(b.key); m.cached[i] && err != nil || !m.cached[i] && !errors.Is(err, ErrNotFound) {
			t.Fatalf("block %d, cached %t: got %v", i, m.cached[i], err)
		}
	}
	wantKept(t, m.store, kept...)
}

func TestStoreMatchesItsModel(t *testing.T) {
	var pool []testBlock
	for i := range 8 {
		pool = append(pool, newBlock(i, 30*i))
	}
	parent := t.TempDir()
	rapid.Check(t, func(t *rapid.T) {
		dir, err := os.MkdirTemp(parent, "")
		check(t, err)
		m := &model{pool: pool, kept: map[int]bool{}, cached: map[int]bool{}}
		m.start(t, dir)
		defer func() { m.store.Close() }()
		t.Repeat(rapid.StateMachineActions(m))
	})
}
