//go:build !linux

package mesh

import "net"

// sendBuffer leaves the socket to the kernel: only Linux can take a buffer's size back.
type sendBuffer struct{}

func newSendBuffer(net.Conn, *traffic) sendBuffer { return sendBuffer{} }

func (*sendBuffer) wrote(int) {}

// lowWater leaves the kernel to wake a reader for each packet.
type lowWater struct{}

func newLowWater(net.Conn) lowWater { return lowWater{} }

func (*lowWater) beforeRead() {}

func (*lowWater) afterRead([]byte, bool) {}
