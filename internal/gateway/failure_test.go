package gateway

import (
	"context"
	"errors"
	"fmt"
	"net/http"
	"net/http/httptest"
	"slices"
	"strings"
	"sync"
	"testing"
	"testing/synctest"
	"time"

	"github.com/ipfs/boxo/ipld/merkledag"
	mdtest "github.com/ipfs/boxo/ipld/merkledag/test"
	"github.com/ipfs/boxo/ipld/unixfs"
	"github.com/ipfs/boxo/ipld/unixfs/hamt"
	"github.com/ipfs/go-cid"
	ipld "github.com/ipfs/go-ipld-format"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/content"
	"github.com/freshet-p2p/freshet/internal/overlay"
	"github.com/freshet-p2p/freshet/internal/overlay/fetch"
)

// shard makes a folder of several levels of shards, whose files all say "shared".
func (n *node) shard(entries []string) cid.Cid {
	ctx, nodes := n.t.Context(), mdtest.Mock()
	folder := must(hamt.NewShard(nodes, 8))
	for _, name := range entries {
		must(0, folder.Set(ctx, name, merkledag.NewRawNode([]byte("shared"))))
	}
	root := must(folder.Node()).Cid()
	must(0, merkledag.Walk(ctx, merkledag.GetLinksDirect(nodes), root, func(id cid.Cid) bool {
		n.add(must(nodes.Get(ctx, id)))
		return true
	}))
	return root
}

// repeat makes a file of count copies of child, each of which it says has this size.
func (n *node) repeat(child ipld.Node, count int, size uint64) ipld.Node {
	inner, outer := unixfs.NewFSNode(unixfs.TFile), new(merkledag.ProtoNode)
	for range count {
		inner.AddBlockSize(size)
		must(0, outer.AddNodeLink("", child))
	}
	outer.SetData(must(inner.GetBytes()))
	return n.add(outer)
}

func TestLostBlocksAre504(t *testing.T) {
	big := noise(3 * blockSize)
	n := newNode(t, map[string]string{"site/index.html": "home", "big.zip": big, "d/a": "a"})
	n.lose(keyOf("home"))
	n.lose(keyOf(big[:blockSize]))
	n.lose(must(content.KeyOf(must(content.Lookup(t.Context(), n, n.root(), "d")))))
	for _, path := range []string{
		"site/", "site/index.html", "big.zip", "d/", "d/a", "d/absent",
		"d?format=raw", "d?format=car", "big.zip?format=car", "site?format=tar", "big.zip?format=tar",
	} {
		for _, base := range []string{"/ipfs/ROOT/", "NAME.ipns.localhost/"} {
			n.do("GET "+base+path).says(504, "no peer has it").with("Content-Type", "text/plain; charset=utf-8").
				with("Etag", "").with("Content-Disposition", "").with("Cache-Control", "no-cache")
		}
	}
	n.do("HEAD /ipns/NAME/site/").is(504, "").with("Freshet-Version", "1")
	n.do("GET /ipns/NAME/big.zip", "Range", "bytes=1-2").says(504, "no peer has it").with("Content-Range", "")
	n.do("GET /ipns/NAME/big.zip", "Range", "bytes=-2").is(206, big[len(big)-2:])
}

func TestSlowPeersAre503(t *testing.T) {
	n := newNode(t, map[string]string{"d/a": "a"})
	n.onGet = func(context.Context, block.Key) error { return fmt.Errorf("%w (%w)", fetch.ErrSlow, fetch.ErrStalled) }
	for _, path := range []string{"/ipns/NAME/d/a", "/ipfs/ROOT/d/", "/ipfs/ROOT?format=car", "NAME.ipns.localhost/d/a"} {
		n.do("GET "+path).says(503, "too slow or too busy").with("Retry-After", "5").with("Cache-Control", "no-cache")
	}
}

func TestLostShardsAre504(t *testing.T) {
	n := newNode(t, nil)
	root := n.shard(strings.Fields("a b c d e f g h i j k l m n o p q r s t u v w x y z"))
	n.sign(root)
	for key := range n.blocks {
		if key != must(content.KeyOf(root)) {
			n.lose(key)
		}
	}
	n.do("GET /ipns/NAME/").says(504, "no peer has it")
	for name := 'a'; name <= 'z'; name++ {
		n.do(fmt.Sprintf("GET /ipns/NAME/%c/below", name)).says(504, "no peer has it")
	}
}

func TestFailureInTheBodyBreaksTheConnection(t *testing.T) {
	big := noise(3 * blockSize)
	n := newNode(t, map[string]string{"a": big[:blockSize], "big": big})
	n.lose(keyOf(big[2*blockSize:]))
	for _, path := range []string{"/ipns/NAME/big", "NAME.ipns.localhost/big", "/ipfs/ROOT?format=car", "/ipfs/ROOT?format=tar"} {
		if a := n.do("GET " + path); a.status != 200 || a.err == nil {
			t.Errorf("%s: got %d and %d bytes that look complete", path, a.status, len(a.body))
		}
	}
}

func TestOddTrees(t *testing.T) {
	n := newNode(t, nil)
	leaf := n.add(merkledag.NewRawNode([]byte("abc")))
	get := func(file ipld.Node, headers ...string) answer {
		return n.do("GET /ipfs/"+file.Cid().String(), headers...)
	}

	nested := n.repeat(n.repeat(leaf, 3, 3), 20, 9)
	get(nested).is(200, strings.Repeat("abc", 60))
	get(nested, "Range", "bytes=8-18").is(206, "cabcabcabca")
	get(n.repeat(leaf, 2, 4)).says(500, "not what it says")
	get(n.add(merkledag.NodeWithData(must(unixfs.SymlinkData("target"))))).is(200, "target").with("Content-Type", "inode/symlink")

	hollow, deep := n.add(merkledag.NewRawNode(nil)), leaf
	for range 33 {
		hollow, deep = n.repeat(hollow, 3, 0), n.repeat(deep, 1, 3)
	}
	get(hollow).is(200, "")
	get(deep).says(500, "too deep")
}

// wait takes d, unless the request ends first.
func wait(ctx context.Context, d time.Duration) error {
	select {
	case <-time.After(d):
		return nil
	case <-ctx.Done():
		return ctx.Err()
	}
}

// slowClient takes its time over each write.
type slowClient struct {
	*httptest.ResponseRecorder
	pause time.Duration
}

func (c slowClient) Write(p []byte) (int, error) {
	time.Sleep(c.pause)
	return c.ResponseRecorder.Write(p)
}

func TestTimeoutInVirtualTime(t *testing.T) {
	const timeout, never = 10 * time.Second, time.Hour
	big := noise(6 * blockSize)
	n := newNode(t, map[string]string{"big.zip": big})
	for name, story := range map[string]struct {
		resolve, block, lastBlock, client time.Duration
		status                            int // 0 for a broken connection
		says                              string
		takes                             time.Duration
	}{
		"silent name":          {resolve: never, status: 504, says: "cannot get " + n.name + " within 10s", takes: timeout},
		"name and first byte":  {resolve: 8 * time.Second, block: time.Second, status: 504, says: "within 10s: no peer sent it", takes: timeout},
		"silent later block":   {lastBlock: never, takes: timeout},
		"long steady download": {block: 3 * time.Second, status: 200, says: big, takes: 12 * time.Second},
		"slow client":          {client: time.Minute, status: 200, says: big, takes: 6 * blockSize / maxSend * time.Minute},
	} {
		t.Run(name, func(t *testing.T) {
			synctest.Test(t, func(t *testing.T) {
				last := keyOf(big[5*blockSize:])
				n.onResolve = func(ctx context.Context) error { return wait(ctx, story.resolve) }
				n.onGet = func(ctx context.Context, key block.Key) error {
					if key == last {
						return wait(ctx, story.block+story.lastBlock)
					}
					return wait(ctx, story.block)
				}
				w, start := slowClient{httptest.NewRecorder(), story.client}, time.Now()
				defer func() {
					if err, _ := recover().(error); errors.Is(err, http.ErrAbortHandler) {
						w.Code = 0
					}
					took := time.Since(start)
					onTime := took == story.takes || w.Code == 200 && took > story.takes
					if w.Code != story.status || !strings.Contains(w.Body.String(), story.says) || !onTime {
						t.Errorf("got %d %.200q after %v", w.Code, w.Body, took)
					}
				}()
				New(n, timeout).ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/ipns/"+n.name+"/big.zip", nil))
			})
		})
	}
}

func TestUnmetGuaranteeGivesItsReason(t *testing.T) {
	n := newNode(t, nil)
	n.onResolve = func(context.Context) error { return errors.New("the publisher cannot be reached") }
	n.do("GET /ipns/NAME/?fresh=latest").says(504, "the publisher cannot be reached").with("Freshet-Version", "").with("Cache-Control", "no-cache")
}

func TestRequestsInFlightAreBounded(t *testing.T) {
	n := newNode(t, nil)
	synctest.Test(t, func(t *testing.T) {
		n.onResolve = func(ctx context.Context) error { return wait(ctx, time.Second) }
		handler := New(n, time.Minute)
		get := func() int {
			w := httptest.NewRecorder()
			handler.ServeHTTP(w, httptest.NewRequest(http.MethodGet, "/ipns/"+n.name+"?format=ipns-record", nil))
			return w.Code
		}
		var requests sync.WaitGroup
		for range maxRequests {
			requests.Go(func() { get() })
		}
		synctest.Wait()
		full := get()
		requests.Wait()
		if after := get(); full != 429 || after != 200 {
			t.Errorf("got %d when full and %d afterwards", full, after)
		}
	})
}

// trickling is a node whose blocks' bytes keep arriving until some time.
type trickling struct {
	*node
	until time.Time
}

func (n trickling) Blocks(cid.Cid, overlay.Peer) block.Getter { return n }

func (n trickling) Progress() time.Time {
	return slices.MinFunc([]time.Time{time.Now(), n.until}, time.Time.Compare)
}

func TestASlowBlockIsAwaitedWhileItsBytesArrive(t *testing.T) {
	n := newNode(t, nil)
	url := "/ipfs/" + n.add(merkledag.NewRawNode([]byte("slow"))).Cid().String()
	n.onGet = func(ctx context.Context, _ block.Key) error { return wait(ctx, time.Minute) }
	for trickle, want := range map[time.Duration]int{time.Minute: 200, 30 * time.Second: 504} {
		synctest.Test(t, func(t *testing.T) {
			w := httptest.NewRecorder()
			New(trickling{n, time.Now().Add(trickle)}, 10*time.Second).ServeHTTP(w, httptest.NewRequest(http.MethodGet, url, nil))
			if w.Code != want {
				t.Errorf("with bytes for %v: got %d, want %d", trickle, w.Code, want)
			}
		})
	}
}

func TestReadAheadIsBounded(t *testing.T) {
	n := newNode(t, nil)
	leaf := n.add(merkledag.NewRawNode(make([]byte, maxRemembered)))
	url := fmt.Sprintf("/ipfs/%s?filename=a.zip", n.repeat(leaf, 40, maxRemembered).Cid())
	synctest.Test(t, func(t *testing.T) {
		var mu sync.Mutex
		var now, most int
		count := func(by int) {
			mu.Lock()
			defer mu.Unlock()
			now += by
			most = max(most, now)
		}
		var delay time.Duration
		n.onGet = func(ctx context.Context, _ block.Key) error {
			count(1)
			defer count(-1)
			return wait(ctx, delay)
		}
		handler := New(n, time.Minute)
		// The lone reader comes last, to show that the crowd gave its shares back.
		for _, crowd := range []struct {
			readers     int
			delay       time.Duration
			least, most int
		}{{20, content.BriskFetch / 2, content.MaxAhead, 20 + content.MaxAheadInAll}, {1, content.BriskFetch / 2, content.MaxAhead, content.MaxAhead}, {1, 3 * content.BriskFetch, content.MaxAhead, content.MaxAhead}} {
			most, delay = 0, crowd.delay
			var requests sync.WaitGroup
			for range crowd.readers {
				requests.Go(func() {
					handler.ServeHTTP(&httptest.ResponseRecorder{}, httptest.NewRequest(http.MethodGet, url, nil))
				})
			}
			requests.Wait()
			if most > crowd.most || most < crowd.least {
				t.Errorf("%d readers had %d blocks on their way, want %d to %d", crowd.readers, most, crowd.least, crowd.most)
			}
		}
	})
}
