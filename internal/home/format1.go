package home

import (
	"bytes"
	"crypto/ed25519"
	"encoding/json"
	"errors"
	"fmt"
	"slices"

	"github.com/libp2p/go-libp2p/core/crypto"

	"github.com/freshet-p2p/freshet/internal/block"
	"github.com/freshet-p2p/freshet/internal/names"
)

// format1Buckets is the bucket that each table was.
var format1Buckets = [tables]string{"node", "labels", "versions", "served", "pins", "unfinished", "held", "imported"}

// readFormat1 reads the state of format 1, if every check that it allows is passed.
func readFormat1(file []byte, hasPacks bool) (*state, error) {
	s := &state{generation: 1}
	if err := walkFormat1(file, s.apply); err != nil {
		return nil, err
	}
	if s.get(nodeTable, settingsKey) == nil && (hasPacks || s.size > 0) {
		return nil, errors.New("it has no identity")
	}
	return s, nil
}

func walkFormat1(file []byte, take func(entry)) error {
	return walkBolt(file, func(buckets []string, key, value []byte) error {
		path := append(slices.Clone(buckets), string(key))
		t := table(slices.Index(format1Buckets[:], path[0]))
		depth := 2
		if t == unfinishedTable {
			depth = 3
		}
		if t >= tables || len(path) > depth || (value == nil) != (len(path) < depth) {
			return fmt.Errorf("the entry %.80q is out of place", key)
		} else if value == nil {
			return nil
		}
		e := entry{table: t, key: string(key), value: bytes.Clone(value)}
		if t == unfinishedTable {
			e.key = unfinishedPrefix(path[1]) + e.key
		}
		if !isSound(e) || t == unfinishedTable && len(key) != timeSize {
			return fmt.Errorf("an entry of %q is malformed", path[0])
		}
		take(e)
		return nil
	})
}

// salvageFormat1 takes the sound entries of a file, and reports whether it is of format 1.
func salvageFormat1(file []byte, take func(entry)) bool {
	if !isBolt(file) {
		return false
	}
	// Where the pages do not lead to them, the settings can still be told by their text.
	for rest, found := file, true; found; {
		const start = `{"identity":"`
		var text json.RawMessage
		if _, rest, found = bytes.Cut(rest, []byte(start)); found && json.NewDecoder(bytes.NewReader(file[len(file)-len(rest)-len(start):])).Decode(&text) == nil {
			if e := (entry{table: nodeTable, key: settingsKey, value: text}); isSound(e) {
				take(e)
			}
		}
	}
	_ = walkFormat1(file, take) // it is known to be damaged
	return true
}

// isSound checks an entry of format 1, which has no checksum, by what it must be.
func isSound(e entry) bool {
	var name names.Name
	isName := copy(name[:], e.key) == len(e.key) && len(e.key) == len(name)
	switch e.table {
	case nodeTable:
		var s Settings
		return e.key == settingsKey && isStrictly(e.value, &s) && isKey(s.Identity)
	case labelsTable:
		var l labelEntry
		return isStrictly(e.value, &l) && isKey(l.Key)
	case versionsTable:
		v, err := names.Verify(name, e.value)
		return err == nil && e.key == versionKey(name, v.Record.Version)
	case pinsTable:
		var p Pin
		ref, err := names.ParseRef(e.key)
		return err == nil && isStrictly(e.value, &p) && p.Root.Defined() &&
			!slices.ContainsFunc(p.Via, func(key []byte) bool { return len(key) != len(block.Key{}) }) &&
			(!ref.CID.Defined() || ref.Path != "" || bytes.Equal(ref.CID.Hash(), p.Root.Hash()))
	case unfinishedTable:
		return len(e.value)%len(block.Key{}) == 0
	case heldTable:
		var held Held
		if !isStrictly(e.value, &held) {
			return false
		}
		e.value = held.Record
	}
	_, err := names.Verify(name, e.value)
	return isName && err == nil
}

func isStrictly(text []byte, into any) bool {
	d := json.NewDecoder(bytes.NewReader(text))
	d.DisallowUnknownFields()
	return json.Valid(text) && d.Decode(into) == nil
}

// isKey reports whether the two halves of a private key belong together.
func isKey(marshalled []byte) bool {
	key, err := crypto.UnmarshalPrivateKey(marshalled)
	if err != nil || key.Type() != crypto.Ed25519 {
		return false
	}
	raw, err := key.Raw()
	return err == nil && bytes.Equal(ed25519.NewKeyFromSeed(raw[:ed25519.SeedSize]), raw)
}
