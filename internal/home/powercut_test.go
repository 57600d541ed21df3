package home

import (
	"errors"
	"math/rand/v2"
	"strings"
	"testing"

	"github.com/freshet-p2p/freshet/internal/disk/powercut"
)

// cutsDuring returns what dir could hold if the power were cut at each sync of run.
func cutsDuring(t *testing.T, dir string, run func(*testing.T)) (images []powercut.Image) {
	rng := rand.New(rand.NewPCG(5, 5))
	t.Run("uncut", func(t *testing.T) {
		powercut.Follow(t, dir, func(d *powercut.Disk) { images = append(images, d.Lose(), d.Cut(rng), d.Cut(rng)) })
		run(t)
	})
	return images
}

func TestPowerCutDuringCompaction(t *testing.T) {
	h := mustOpen(t, t.TempDir())
	fill(t, h, 0, 2)
	for _, router := range []string{strings.Repeat("x", 2*logSlack), "small"} {
		check(t, h.ChangeSettings(func(s *Settings) { s.Router = router }))
	}
	was := contents(h)
	images := cutsDuring(t, h.dir, func(t *testing.T) { check(t, h.SavePins(pinOf(9))) })
	if h.logs[0].length > logSlack {
		t.Fatal("the log was not compacted")
	}
	for i, image := range images {
		if got := contents(mustOpen(t, image.Write(t))); got != contents(h) && (got != was || i >= len(images)-3) {
			t.Errorf("cut %d left\n%s", i, got)
		}
	}
}

func TestPowerCutDuringSalvage(t *testing.T) {
	_, all, _ := used(t)
	clear(all[stateFile][:1000])
	all[copyFile] = all[copyFile][:2000]
	dir := all.home(t)
	for i, image := range cutsDuring(t, dir, func(t *testing.T) {
		h, err := Salvage(dir)
		check(t, err)
		check(t, h.Close())
	}) {
		cut := image.Write(t)
		if _, err := Open(cut); !errors.Is(err, ErrDamaged) {
			t.Fatalf("cut %d gave %v", i, err)
		}
		h, err := Salvage(cut)
		check(t, err)
		s, _ := h.Settings()
		if all, err := h.Publications(); err != nil || len(all) != 3 || !isKey(s.Identity) || !h.Salvaged() {
			t.Errorf("cut %d left %d names, %v", i, len(all), err)
		}
		check(t, h.Close())
	}
}
