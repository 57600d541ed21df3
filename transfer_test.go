package freshet_test

import (
	"errors"
	"io"
	"testing"

	"github.com/freshet-p2p/freshet"
)

func TestALargeReadIsSharedAmongItsHolders(t *testing.T) {
	if testing.Short() {
		t.Skip("it moves 32 MiB")
	}
	// The limits make the two equally fast on any machine, and leave seconds to find the second.
	const blocks, limit = 32, 8 << 20
	dir := t.TempDir()
	write(t, dir, "big", noise(1, blocks<<20))
	publisher := open(t, freshet.Options{UploadLimit: limit})
	holder := open(t, freshet.Options{UploadLimit: limit, Join: publisher.Invite()})
	holder.publish(dir, freshet.PublishOptions{}) // the same blocks, without the wait
	name := publisher.publish(dir, freshet.PublishOptions{}).Name

	_, err := open(t, freshet.Options{Join: publisher.Invite()}).Copy(t.Context(), name+"/big", io.Discard, freshet.ReadOptions{})
	check(t, err)
	if first, second := publisher.status().BlocksSent, holder.status().BlocksSent; min(first, second) <= 4 {
		t.Errorf("of %d blocks, the publisher sent %d and the other holder %d", blocks, first, second)
	}
}

func TestAnUploadLimitTooLowToWorkIsRefused(t *testing.T) {
	if _, err := freshet.Open(t.Context(), freshet.Options{Home: t.TempDir(), Listen: []string{tcp}, UploadLimit: 1000}); !errors.Is(err, freshet.ErrInvalid) {
		t.Errorf("got %v", err)
	}
}
