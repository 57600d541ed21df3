package main

import (
	"encoding/json"
	"fmt"
	"math/rand/v2"
	"net/http"
	"os"
	"slices"
	"strings"
	"testing"
	"time"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/overlay/stack"
)

const (
	soakPeers = 20
	// The first soakSteady peers are never killed, so that a leak would build up in them.
	// The first soakPublishers of the rest publish.
	soakSteady     = 10
	soakPublishers = 3

	// A peer may grow by this much in the second half. Its cache of recent blocks, which
	// is bounded but not yet full, takes its part.
	goroutineSlack = 60
	heapSlack      = 8 << 20
)

// soakPage is a version of a publisher's page. Its first line tells the rest.
func soakPage(publisher, edit int) string {
	return strings.Repeat(fmt.Sprintf("%d %d\n", publisher, edit), 2000)
}

// TestSoak runs for as long as FRESHET_SOAK says, such as 60s.
func TestSoak(t *testing.T) {
	if os.Getenv("FRESHET_SOAK") == "" {
		t.Skip("set FRESHET_SOAK to a duration, such as 60s")
	}
	duration, err := time.ParseDuration(os.Getenv("FRESHET_SOAK"))
	must(t, err)
	s := soak{T: t, peers: startNetwork(t, stack.DefaultRouter, soakPeers), rand: rand.New(rand.NewPCG(1, 2))}
	for i := range soakPublishers {
		s.dirs[i] = t.TempDir()
		s.publish(i)
	}
	s.churn(duration / 2)
	goroutines, heap := s.footprint()
	s.churn(duration / 2)
	goroutinesAfter, heapAfter := s.footprint()

	t.Logf("%d kills, %d versions, %d reads, of which %d failed", s.kills, s.versions, s.reads, s.failed)
	t.Logf("a steady peer, half way and at the end: %d and %d goroutines, %d and %d KiB of heap", goroutines, goroutinesAfter, heap>>10, heapAfter>>10)
	if goroutinesAfter > goroutines+goroutineSlack || heapAfter > heap+heapSlack {
		t.Error("the peers grew")
	}
	if s.failed > s.reads/100 {
		t.Error("over 1% of reads failed")
	}
	for i, name := range s.names {
		site{"page": soakPage(i, s.edits[i])}.await(name, s.peers...)
	}
}

type soak struct {
	*testing.T
	peers []*peer
	rand  *rand.Rand

	dirs, names [soakPublishers]string
	edits       [soakPublishers]int

	kills, versions, reads, failed int
}

// churn publishes, and then reads while some peer is dead, over and over.
func (s *soak) churn(duration time.Duration) {
	for end := time.Now().Add(duration); time.Now().Before(end); s.kills++ {
		s.publish(s.rand.IntN(soakPublishers))
		victim := s.peers[soakSteady+s.rand.IntN(soakPeers-soakSteady)]
		victim.kill()
		for _, p := range s.peers {
			if p != victim {
				s.read(p, s.rand.IntN(soakPublishers))
			}
		}
		victim.serve()
	}
}

func (s *soak) publish(i int) {
	s.versions++
	s.edits[i]++
	site{"page": soakPage(i, s.edits[i])}.write(s, s.dirs[i])
	var published freshet.Published
	must(s, json.Unmarshal(s.run(s.peers[soakSteady+i], "publish", s.dirs[i], "--copies", "2"), &published))
	s.names[i] = published.Name
}

func (s *soak) read(p *peer, i int) {
	s.reads++
	status, body := p.get(s.names[i], "page")
	if status != http.StatusOK {
		s.failed++
		s.Logf("status %d: %.200s", status, body)
		return
	}
	var publisher, edit int
	if _, err := fmt.Sscan(body, &publisher, &edit); err != nil || edit > s.edits[i] || body != soakPage(i, edit) {
		s.Fatalf("%s served wrong bytes: %.100q", p.Gateway, body)
	}
}

// footprint is the median of the steady peers'.
func (s *soak) footprint() (goroutines int, heap int64) {
	var counts []int
	var heaps []int64
	for _, p := range s.peers[:soakSteady] {
		var status freshet.Status
		must(s, json.Unmarshal(s.run(p, "status"), &status))
		counts, heaps = append(counts, status.Goroutines), append(heaps, status.HeapBytes)
	}
	slices.Sort(counts)
	slices.Sort(heaps)
	return counts[soakSteady/2], heaps[soakSteady/2]
}

func (s *soak) run(p *peer, args ...string) []byte {
	out, err := p.command(args...).CombinedOutput()
	if err != nil {
		s.Fatalf("%s: %v: %s", args[0], err, out)
	}
	return out
}
