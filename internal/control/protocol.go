// Package control lets commands reach a running node, through a socket in its
// home that only the owner can open.
//
// A connection carries one call, in gob, which unlike JSON keeps paths that are
// not UTF-8. The client sends a request and the method's arguments. The server
// sends frames, the last of which is a result or a failure. A client that hangs
// up cancels its call. One that is asked for a file sends it in HTTP's chunked coding.
// While a call is quiet, the client pings the node on another connection.
package control

import (
	"context"
	"io"
	"iter"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/mend"
)

// version changes whenever an older client or server would misread a call.
const version = 1

// Node is the part of [freshet.Node] that commands reach.
type Node interface {
	Publish(ctx context.Context, path string, opts freshet.PublishOptions) (freshet.Published, error)
	Preview(ctx context.Context, path string, opts freshet.PublishOptions) (freshet.Preview, error)
	Resolve(ctx context.Context, ref string, f freshet.Freshness) (freshet.Version, error)
	List(ctx context.Context, ref string, f freshet.Freshness) ([]freshet.Entry, error)
	Copy(ctx context.Context, ref string, w io.Writer, opts freshet.ReadOptions) (freshet.Version, error)
	Export(ctx context.Context, ref, target string, opts freshet.ReadOptions) (freshet.Version, error)
	Mirror(ctx context.Context, ref, target, base string, opts freshet.ReadOptions) (freshet.Version, error)
	Pin(ctx context.Context, ref string, opts freshet.ReadOptions) (freshet.Version, error)
	Unpin(ctx context.Context, ref string) error
	Watch(ctx context.Context, ref string) iter.Seq2[freshet.Version, error]
	Attachment(ctx context.Context, ref string) (freshet.Attachment, error)
	History(ctx context.Context, ref string) ([]freshet.Version, error)
	ReportFollower(ctx context.Context, ref string, f freshet.Follower) error
	Followers(ctx context.Context, ref string) ([]freshet.Follower, error)
	Peers(ctx context.Context) ([]freshet.Peer, error)
	Status(ctx context.Context) (freshet.Status, error)
	Invite() string
	ChangeSecret(ctx context.Context) (invite string, err error)
	Rollback(ctx context.Context, label string, version uint64) (freshet.Published, error)
	Purge(ctx context.Context, ref string) (freshet.Purged, error)
	Keys() []freshet.Key
	ExportKey(ctx context.Context, label string) ([]byte, error)
	ImportKey(ctx context.Context, label string, key []byte, opts freshet.ImportKeyOptions) (freshet.Key, error)
	ImportCAR(ctx context.Context, r io.Reader) (freshet.Imported, error)
	ImportPartialCAR(ctx context.Context, r io.Reader) (freshet.Imported, error)
	ExportCAR(ctx context.Context, ref string, w io.Writer, opts freshet.ReadOptions) (freshet.Version, error)
	ImportRecord(ctx context.Context, name string, record []byte) (freshet.Version, error)
	ExportRecord(ctx context.Context, name string, w io.Writer, f freshet.Freshness) (freshet.Version, error)
}

type request struct {
	Version int
	Method  string
}

type frameKind uint8

const (
	progressFrame frameKind = iota + 1 // has Done and Total
	bytesFrame                         // is followed by Length raw bytes
	updateFrame                        // has Update
	resultFrame                        // is followed by the method's result
	failureFrame                       // has Failure
	uploadFrame                        // asks for the client's file
)

type frame struct {
	Kind        frameKind
	Done, Total int64
	Length      int64
	Update      freshet.Version
	Failure     failure
}

// failure is an error of the node, as it reaches the client.
type failure struct {
	Text    string
	Invalid bool
	Mends   []mend.Mend // those in Text
}

func (f failure) Error() string { return f.Text }

func (f failure) Unwrap() (mends []error) {
	for _, m := range f.Mends {
		mends = append(mends, m)
	}
	return mends
}

func (f failure) Is(target error) bool { return f.Invalid && target == freshet.ErrInvalid }
