package freshet_test

import (
	"errors"
	"testing"

	"github.com/freshet-p2p/freshet"
)

func TestALargeReadIsSharedAmongItsHolders(t *testing.T) {
	if testing.Short() {
		t.Skip("it moves 48 MiB or more")
	}
	// The limit keeps the publisher from finishing before the other holder is found.
	publisher, dir := open(t, freshet.Options{UploadLimit: 32 << 20}), t.TempDir()
	write(t, dir, "big", noise(1, 24<<20))
	name := publisher.publish(dir, freshet.PublishOptions{}).Name
	pinned := func() node {
		n := open(t, freshet.Options{Join: publisher.Invite()})
		_, err := n.Pin(t.Context(), name, freshet.ReadOptions{})
		check(t, err)
		return n
	}
	holder := pinned()
	eventually(t, "a reader to take blocks from both", func() bool {
		first, second := publisher.status().BlocksSent, holder.status().BlocksSent
		check(t, pinned().Close())
		return publisher.status().BlocksSent-first > 4 && holder.status().BlocksSent-second > 4
	})
}

func TestAnUploadLimitTooLowToWorkIsRefused(t *testing.T) {
	if _, err := freshet.Open(t.Context(), freshet.Options{Home: t.TempDir(), Listen: []string{tcp}, UploadLimit: 1000}); !errors.Is(err, freshet.ErrInvalid) {
		t.Errorf("got %v", err)
	}
}
