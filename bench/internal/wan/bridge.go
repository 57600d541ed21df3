package wan

import (
	"errors"
	"fmt"
	"os"
	"os/exec"
	"strings"
	"time"
)

const (
	maxFrame = 1514
	// maxGSO keeps the kernel's batches small. One of 64 KiB would overflow a slow link's queue.
	maxGSO = 16 << 10
	// A link that has been idle may send burstTime's worth at once, and queues queueTime's worth.
	burstTime = 10 * time.Millisecond
	queueTime = 50 * time.Millisecond
)

// A Link joins a station to the bridge. Its rate and its delay hold in each direction.
type Link struct {
	Rate  Rate
	Delay time.Duration
}

// A Bridge is an Ethernet switch in a namespace of its own. It needs ip and tc on PATH.
// One goroutine adds stations and closes it.
type Bridge struct {
	hub      Namespace
	stations []*Station
}

// A Station is a machine on a [Bridge].
type Station struct {
	Namespace
	taps []*os.File // the ends of a link with a delay
}

// NewBridge makes a bridge with no stations.
func NewBridge() (*Bridge, error) {
	file, err := newNamespace(func() error { return nil })
	if err != nil {
		return nil, fmt.Errorf("make a bridge: %w; it needs Linux and the right to make network namespaces", err)
	}
	b := &Bridge{hub: Namespace{file: file}}
	if err := b.hub.batch("ip", "link add name hub type bridge mcast_snooping 0\nlink set hub addrgenmode none\nlink set hub up"); err != nil {
		return nil, errors.Join(err, b.Close())
	}
	return b, nil
}

// Add makes a station at the end of a link.
func (b *Bridge) Add(link Link) (*Station, error) {
	index := len(b.stations) + 1
	if index > MaxHosts {
		return nil, errFull
	}
	file, err := newNamespace(func() error { return nil })
	if err != nil {
		return nil, err
	}
	s := &Station{Namespace: Namespace{Addr: address(index), file: file}}
	b.stations = append(b.stations, s)
	port := fmt.Sprint("port", index)
	if link.Delay > 0 {
		err = s.connectLate(&b.hub, port, link.Delay)
	} else {
		err = b.hub.batch("ip", fmt.Sprintf("link add name %s gso_max_size %d type veth peer name %s gso_max_size %[2]d netns /proc/self/fd/3", port, maxGSO, device), file)
	}
	if err != nil {
		return nil, err
	}
	return s, errors.Join(
		b.hub.batch("ip", fmt.Sprintf("link set %s addrgenmode none\nlink set %[1]s master hub up", port)),
		s.batch("ip", stationSetup(index)),
		b.hub.shape(port, link.Rate),
		s.shape(device, link.Rate),
	)
}

// stationSetup fixes every neighbour's address. All namespaces share one ARP table,
// which by default is full once 33 hosts have met.
func stationSetup(index int) string {
	mac := func(index int) string { return fmt.Sprintf("02:00:00:00:00:%02x", index) }
	var b strings.Builder
	fmt.Fprintf(&b, "link set lo up\nlink set %s addrgenmode none address %s\nlink set %[1]s up\n", device, mac(index))
	fmt.Fprintf(&b, "address add %v/%d dev %s\n", address(index), subnet.Bits(), device)
	for i := 1; i <= MaxHosts; i++ {
		fmt.Fprintf(&b, "neighbour add %v lladdr %s dev %s\n", address(i), mac(i), device)
	}
	return b.String()
}

// Close cuts every station off.
func (b *Bridge) Close() error {
	err := b.hub.close()
	for _, s := range b.stations {
		err = errors.Join(err, s.close())
		for _, tap := range s.taps {
			err = errors.Join(err, tap.Close())
		}
	}
	return err
}

// shape limits what leaves by a device.
func (ns *Namespace) shape(device string, rate Rate) error {
	burst := max(2*maxFrame, int64(float64(rate)/8*burstTime.Seconds()))
	return ns.batch("tc", fmt.Sprintf("qdisc add dev %s root tbf rate %dbit burst %d latency %v", device, rate, burst, queueTime))
}

// batch has ip or tc run a script in the namespace, with files as descriptors 3 and up.
func (ns *Namespace) batch(program, script string, files ...*os.File) error {
	cmd := exec.Command(program, "-batch", "-")
	cmd.Stdin, cmd.ExtraFiles = strings.NewReader(script+"\n"), files
	return ns.Do(func() error {
		if out, err := cmd.CombinedOutput(); err != nil {
			return fmt.Errorf("%s: %w: %q", program, err, out)
		}
		return nil
	})
}

// Traffic is bytes that have crossed a link, with their headers.
type Traffic struct{ Sent, Received int64 }

// Traffic reads the counters of the station's interface.
func (s *Station) Traffic() (t Traffic, err error) {
	var table []byte
	if err := s.Do(func() error { table, err = os.ReadFile("/proc/thread-self/net/dev"); return err }); err != nil {
		return t, err
	}
	_, counters, _ := strings.Cut(string(table), device+":")
	skip := new(int64)
	if _, err := fmt.Sscan(counters, &t.Received, skip, skip, skip, skip, skip, skip, skip, &t.Sent); err != nil {
		return t, fmt.Errorf("read the counters of %s: %w", device, err)
	}
	return t, nil
}
