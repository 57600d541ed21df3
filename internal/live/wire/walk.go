package wire

import (
	"errors"
	"fmt"
	"reflect"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// maxPeerRecords is the most peers of one message that get a peer record.
const maxPeerRecords = 256

var (
	peerType   = reflect.TypeFor[overlay.Peer]()
	copyType   = reflect.TypeFor[overlay.Copy]()
	recordType = reflect.TypeFor[*overlay.Record]()
)

// survey finds the peers and records in a message, wherever they are.
type survey struct {
	// verify, if set, supplies the replacement for each record.
	verify func(*overlay.Record) (*overlay.Record, error)
	// peers are those that the receiver may want to dial, each once.
	peers []overlay.Peer
	seen  map[overlay.Peer]bool
}

func (s *survey) walk(v reflect.Value) error {
	switch v.Type() {
	case peerType:
		s.mention(overlay.Peer(v.Uint()))
		return nil
	case recordType:
		return s.record(v)
	case copyType:
		// A lineage is only compared, never dialled, so it needs no peer records.
		return s.record(v.FieldByName("Record"))
	}
	switch v.Kind() {
	case reflect.Pointer:
		if !v.IsNil() {
			return s.walk(v.Elem())
		}
	case reflect.Struct:
		for i := range v.NumField() {
			if err := s.walk(v.Field(i)); err != nil {
				return err
			}
		}
	case reflect.Slice, reflect.Array:
		return s.elements(v)
	}
	return nil
}

func (s *survey) elements(v reflect.Value) error {
	if v.Type().Elem().Kind() == reflect.Uint8 {
		return nil
	}
	if v.Len() > maxElements {
		return fmt.Errorf("an array of %d elements is %w; the limit is %d", v.Len(), ErrTooLarge, maxElements)
	}
	for i := range v.Len() {
		element := v.Index(i)
		if element.Kind() == reflect.Pointer && element.IsNil() {
			return errors.New("an array holds a null")
		}
		if err := s.walk(element); err != nil {
			return err
		}
	}
	return nil
}

func (s *survey) record(v reflect.Value) error {
	record, _ := reflect.TypeAssert[*overlay.Record](v)
	if record == nil {
		return nil
	}
	if s.verify != nil {
		var err error
		if record, err = s.verify(record); err != nil {
			return err
		}
		v.Set(reflect.ValueOf(record))
	}
	s.mention(record.Publisher)
	for _, front := range record.Fronts {
		s.mention(front)
	}
	return nil
}

func (s *survey) mention(p overlay.Peer) {
	if p == overlay.Nobody || s.seen[p] || len(s.peers) == maxPeerRecords {
		return
	}
	if s.seen == nil {
		s.seen = make(map[overlay.Peer]bool)
	}
	s.seen[p] = true
	s.peers = append(s.peers, p)
}

// checkWalkable refuses a type in which a record could escape a survey, and so
// reach a protocol unverified.
func checkWalkable(t reflect.Type, checked map[reflect.Type]bool) error {
	if t == recordType || checked[t] {
		return nil
	}
	checked[t] = true
	switch t.Kind() {
	case reflect.Map, reflect.Interface, reflect.Chan, reflect.Func:
		return fmt.Errorf("%v cannot travel", t)
	case reflect.Pointer, reflect.Slice, reflect.Array:
		return checkWalkable(t.Elem(), checked)
	case reflect.Struct:
		if t == recordType.Elem() {
			return errors.New("a record must be held by pointer")
		}
		for field := range t.Fields() {
			if !field.IsExported() && !field.Anonymous {
				return fmt.Errorf("%v.%s is not exported", t, field.Name)
			}
			if err := checkWalkable(field.Type, checked); err != nil {
				return err
			}
		}
	}
	return nil
}
