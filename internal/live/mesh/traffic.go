package mesh

import (
	"sync/atomic"

	"github.com/quic-go/quic-go"
)

// traffic counts bytes as near to the wire as the mesh can see, so that handshakes and what
// arrives for a cancelled request count too. On TCP that is the socket, on QUIC the
// connection, and on a borrowed host only the streams.
type traffic struct {
	sent, received atomic.Int64
	// rate is the bytes a second that a TCP connection last sent, or 0 if that is not known.
	rate atomic.Int64
}

// piece is the most to write at once. A reader sees nothing of a piece until it has all of
// it, so on a thin link pieces are small.
func (t *traffic) piece() int {
	const piecesPerSecond, least, frameHeader = 40, 4 << 10, 12
	if rate := t.rate.Load(); rate > 0 && rate < piecesPerSecond*writePiece/2 {
		return max(int(rate)/piecesPerSecond/least, 1)*least - frameHeader
	}
	return writePiece
}

// quicTraffic is what has crossed a link, if it is a QUIC connection of the mesh's own.
func (l *link) quicTraffic() (sent, received int64) {
	var conn *quic.Conn
	if l.borrowed || !l.conn.As(&conn) {
		return 0, 0
	}
	stats := conn.ConnectionStats()
	return int64(stats.BytesSent), int64(stats.BytesReceived)
}
