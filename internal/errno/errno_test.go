package errno

import (
	"net"
	"testing"
)

func TestAPortThatIsTaken(t *testing.T) {
	first, err := net.Listen("tcp", "127.0.0.1:0")
	if err != nil {
		t.Fatal(err)
	}
	defer first.Close()
	if _, err := net.Listen("tcp", first.Addr().String()); !AddressInUse(err) || DiskFull(err) || Refused(err) {
		t.Errorf("%v is not recognised as an address in use alone", err)
	}
}
