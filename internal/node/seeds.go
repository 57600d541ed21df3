package node

import (
	"context"
	"slices"
	"time"

	"github.com/multiformats/go-multiaddr"

	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/seed"
	"github.com/freshet-p2p/freshet/internal/work"
)

const (
	// maxSeeds is how many addresses and names a node can be given.
	maxSeeds = 1024
	// announceInterval is how often the names that a node announces are looked up.
	announceInterval = 5 * time.Second
)

func parseSeeds(texts []string) (seeds []seed.Address, err error) {
	if slices.Equal(texts, []string{none}) {
		return nil, nil
	}
	if len(texts) > maxSeeds {
		return nil, invalidf("%d peers are too many; give up to %d, or a DNS name for them all", len(texts), maxSeeds)
	}
	for _, text := range texts {
		address, err := seed.Parse(text)
		if err != nil {
			return nil, invalid(err)
		}
		seeds = append(seeds, address)
	}
	return seeds, nil
}

// seek keeps dialling the addresses that the node was given. While it is alone, it also tries
// those of the members that it remembers, where other members may now be.
func (n *Node) seek(s home.Settings, mdns bool) {
	given, _ := parseSeeds(s.Seeds)
	invited, _ := parseSeeds(s.InviteSeeds)
	d := &seed.Dialler{Mesh: n.driver.Mesh, Log: n.log, Sources: []seed.Source{n.rememberedAddrs}}
	for _, address := range slices.Concat(given, invited) {
		d.Sources = append(d.Sources, address.Resolve)
	}
	if len(given) > 0 {
		n.seeds = d
	}
	local := &seed.Local{Mesh: n.driver.Mesh}
	if mdns {
		d.Sources = append(d.Sources, local.Browse)
	}
	n.work.Go(func(ctx context.Context) {
		defer local.Close()
		d.Run(ctx)
	})
}

func (n *Node) rememberedAddrs(context.Context) (addrs []multiaddr.Multiaddr, err error) {
	if len(n.driver.Mesh.Members()) > 0 {
		return nil, nil
	}
	s, err := n.home.Settings()
	for _, p := range s.Peers {
		addrs = append(addrs, p.Addrs[:min(len(p.Addrs), 2)]...)
	}
	return addrs, err
}

// announceNames has the node's peer record carry the addresses that its names stand for. So members
// never look up a name that another member has chosen.
func (n *Node) announceNames(ctx context.Context, fixed []multiaddr.Multiaddr, named []seed.Address) {
	resolved := make([][]multiaddr.Multiaddr, len(named))
	for first := true; first || work.Sleep(ctx, announceInterval); first = false {
		for i, address := range named {
			if addrs, err := address.Resolve(ctx); err == nil {
				resolved[i] = addrs
			} else if first && ctx.Err() == nil {
				n.log.Warn("cannot look up a name that this node announces, so only its invites carry that", "err", err)
			}
		}
		n.driver.Mesh.Announce(slices.Concat(fixed, slices.Concat(resolved...)))
	}
}

// awaitMember gives the first dials a moment, so that a node which can join at once starts as a member.
func (n *Node) awaitMember(ctx context.Context, wait time.Duration) bool {
	for end := time.Now().Add(wait); len(n.driver.Mesh.Members()) == 0; {
		if time.Now().After(end) || !work.Sleep(ctx, 10*time.Millisecond) {
			return false
		}
	}
	return true
}
