package control

import (
	"context"
	"errors"
	"testing"
	"time"
)

func TestFrozenNodeIsNoticed(t *testing.T) {
	c := Client{Home: t.TempDir()}
	frozen, err := listen(c.Home) // the system takes connections, and nobody reads them
	if err != nil {
		t.Fatal(err)
	}
	defer frozen.Close()
	ctx, cancel := context.WithTimeout(t.Context(), time.Minute)
	defer cancel()
	if err := c.awaitFreeze(ctx, new(heardReader), time.Millisecond); !errors.Is(err, errFrozen) {
		t.Errorf("got %v, want word that the node does not answer", err)
	}
}

func TestOnlySilenceMissesAPing(t *testing.T) {
	c, server, _ := start(t, t.TempDir())
	if c.missesPing(t.Context(), time.Minute) {
		t.Error("a running node missed a ping")
	}
	if server.Close(); c.missesPing(t.Context(), time.Minute) {
		t.Error("a socket that has gone counted as a frozen node")
	}
}
