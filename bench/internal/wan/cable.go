package wan

import (
	"os"
	"slices"
	"time"
)

// connectLate stands in for a veth pair with netem: two TAP devices, between which this
// process carries the frames until they are closed.
func (s *Station) connectLate(hub *Namespace, port string, delay time.Duration) error {
	for name, end := range map[string]*Namespace{device: &s.Namespace, port: hub} {
		err := end.Do(func() error {
			tap, err := openTAP(name)
			if err == nil {
				s.taps = append(s.taps, tap)
			}
			return err
		})
		if err != nil {
			return err
		}
	}
	go carry(s.taps[0], s.taps[1], delay)
	go carry(s.taps[1], s.taps[0], delay)
	return nil
}

func carry(from, to *os.File, delay time.Duration) {
	type frame struct {
		data []byte
		due  time.Time
	}
	line := make(chan frame, maxInFlight)
	defer close(line)
	go func() {
		for f := range line {
			time.Sleep(time.Until(f.due))
			_, _ = to.Write(f.data) // a frame for a device that is down is lost
		}
	}()
	for buf := make([]byte, maxFrame); ; {
		size, err := from.Read(buf)
		if err != nil {
			return
		}
		line <- frame{slices.Clone(buf[:size]), time.Now().Add(delay)}
	}
}
