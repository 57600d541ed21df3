//go:build linux

package main

import (
	"bytes"
	"fmt"
	"os"
	"time"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
)

const (
	pagePath  = "/page.txt"
	pageBytes = 4 * kib
	// pagePatience is how long a gateway may take to serve a page's newest text.
	pagePatience = 30 * time.Second
	// pagePause is the time between two requests for it.
	pagePause = 2 * time.Millisecond
)

// A site is a folder with one page.
type site struct {
	folder string
	size   int
	page   []byte
}

func newSite(t *trial) (*site, error) { return newSiteOf(t, pageBytes) }

func newSiteOf(t *trial, size int) (*site, error) {
	folder, err := t.TempDir()
	if err != nil {
		return nil, err
	}
	s := &site{folder: folder, size: size}
	return s, s.write(0)
}

// write gives the page a text that no other edition has.
func (s *site) write(edition int) error {
	s.page = bytes.Repeat(fmt.Appendf(nil, "edition %7d\n", edition), s.size)[:s.size]
	return os.WriteFile(s.folder+pagePath, s.page, 0o644)
}

// await asks for the page under root, a URL, until it is the newest edition.
func (s *site) await(t *trial, root string) error {
	for deadline := time.Now().Add(pagePatience); ; {
		got, err := rig.Get(t.Context(), root+pagePath)
		if err == nil && bytes.Equal(got, s.page) {
			return nil
		}
		if time.Now().After(deadline) {
			if err == nil {
				err = fmt.Errorf("got %.16q, want %.16q", got, s.page)
			}
			return fmt.Errorf("no current page in %v: %w", pagePatience, err)
		}
		if err := t.Sleep(pagePause); err != nil {
			return err
		}
	}
}

// awaitAll returns once every gateway has served the newest edition under a version's name.
func (s *site) awaitAll(t *trial, gateways []peer, v rig.Version) error {
	return each(gateways, func(_ int, p peer) error { return s.await(t, p.gateway()+ref(v)) })
}
