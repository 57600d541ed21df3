package control

import (
	"context"
	"encoding/gob"
	"fmt"
	"io"
	"io/fs"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/disk"
)

// method names a call that takes an A and gives an R, so that the compiler holds
// client and server to the same types.
type method[A, R any] string

// handler reads a call's arguments, and returns the work that answers it.
type handler func(*gob.Decoder) (work, error)

type work func(context.Context, *session)

var handlers = map[string]handler{}

func define[A, R any](name string, run func(context.Context, *session, A) (R, error)) method[A, R] {
	handlers[name] = func(dec *gob.Decoder) (work, error) {
		var args A
		if err := dec.Decode(&args); err != nil {
			return nil, fmt.Errorf("read the arguments of %s: %w", name, err)
		}
		return func(ctx context.Context, s *session) {
			result, err := run(ctx, s, args)
			if err != nil {
				s.fail(err)
			} else {
				// If this fails, the client has gone.
				_ = s.send(frame{Kind: resultFrame}, func() error { return s.enc.Encode(result) })
			}
		}, nil
	}
	return method[A, R](name)
}

type (
	none struct{}

	publishArgs struct {
		Path    string
		Options freshet.PublishOptions
	}

	rollbackArgs struct {
		Label   string
		Version uint64
	}

	importKeyArgs struct {
		Label   string
		Key     []byte
		Options freshet.ImportKeyOptions
	}

	importRecordArgs struct {
		Name   string
		Record []byte
	}

	followerArgs struct {
		Ref      string
		Follower freshet.Follower
	}

	mirrorArgs struct {
		Read readArgs
		Base string
	}

	readArgs struct {
		Ref       string
		Freshness freshet.Freshness
		Target    string // of an export
		// Umask is the caller's, with umaskGiven added, since gob cannot tell 0 from nothing.
		Umask fs.FileMode
	}
)

const umaskGiven fs.FileMode = 1 << 9

// writing returns the context in which to write files for the caller.
func (a readArgs) writing(ctx context.Context) context.Context {
	if a.Umask == 0 {
		return ctx
	}
	return disk.WithUmask(ctx, a.Umask)
}

func publish(ctx context.Context, s *session, a publishArgs) (freshet.Published, error) {
	a.Options.Progress = s.progress
	return s.node.Publish(ctx, a.Path, a.Options)
}

var (
	publishMethod = define("publish", publish)
	// An older node refuses this one, where it would publish what is to be left out.
	publishExcludingMethod = define("publish excluding", publish)
	previewMethod          = define("preview", func(ctx context.Context, s *session, a publishArgs) (freshet.Preview, error) {
		a.Options.Progress = s.progress
		return s.node.Preview(ctx, a.Path, a.Options)
	})
	resolveMethod = define("resolve", func(ctx context.Context, s *session, a readArgs) (freshet.Version, error) {
		return s.node.Resolve(ctx, a.Ref, a.Freshness)
	})
	listMethod = define("list", func(ctx context.Context, s *session, a readArgs) ([]freshet.Entry, error) {
		return s.node.List(ctx, a.Ref, a.Freshness)
	})
	copyMethod = define("copy", func(ctx context.Context, s *session, a readArgs) (freshet.Version, error) {
		return s.node.Copy(ctx, a.Ref, s, s.readOptions(a))
	})
	exportMethod = define("export", func(ctx context.Context, s *session, a readArgs) (freshet.Version, error) {
		return s.node.Export(a.writing(ctx), a.Ref, a.Target, s.readOptions(a))
	})
	pinMethod = define("pin", func(ctx context.Context, s *session, a readArgs) (freshet.Version, error) {
		return s.node.Pin(ctx, a.Ref, s.readOptions(a))
	})
	unpinMethod = define("unpin", func(ctx context.Context, s *session, ref string) (none, error) {
		return none{}, s.node.Unpin(ctx, ref)
	})
	watchMethod = define("watch", func(ctx context.Context, s *session, ref string) (none, error) {
		for v, err := range s.node.Watch(ctx, ref) {
			if err == nil {
				err = s.send(frame{Kind: updateFrame, Update: v}, nil)
			}
			if err != nil {
				return none{}, err
			}
		}
		return none{}, errStopped
	})
	attachmentMethod = define("attachment", func(ctx context.Context, s *session, ref string) (freshet.Attachment, error) {
		return s.node.Attachment(ctx, ref)
	})
	historyMethod = define("history", func(ctx context.Context, s *session, ref string) ([]freshet.Version, error) {
		return s.node.History(ctx, ref)
	})
	reportFollowerMethod = define("report follower", func(ctx context.Context, s *session, a followerArgs) (none, error) {
		return none{}, s.node.ReportFollower(ctx, a.Ref, a.Follower)
	})
	followersMethod = define("followers", func(ctx context.Context, s *session, ref string) ([]freshet.Follower, error) {
		return s.node.Followers(ctx, ref)
	})
	peersMethod = define("peers", func(ctx context.Context, s *session, _ none) ([]freshet.Peer, error) {
		return s.node.Peers(ctx)
	})
	statusMethod = define("status", func(ctx context.Context, s *session, _ none) (freshet.Status, error) {
		return s.node.Status(ctx)
	})
	rollbackMethod = define("rollback", func(ctx context.Context, s *session, a rollbackArgs) (freshet.Published, error) {
		return s.node.Rollback(ctx, a.Label, a.Version)
	})
	purgeMethod = define("purge", func(ctx context.Context, s *session, ref string) (freshet.Purged, error) {
		return s.node.Purge(ctx, ref)
	})
	keysMethod = define("keys", func(_ context.Context, s *session, _ none) ([]freshet.Key, error) {
		return s.node.Keys(), nil
	})
	exportKeyMethod = define("export key", func(ctx context.Context, s *session, label string) ([]byte, error) {
		return s.node.ExportKey(ctx, label)
	})
	importKeyMethod = define("import key", func(ctx context.Context, s *session, a importKeyArgs) (freshet.Key, error) {
		return s.node.ImportKey(ctx, a.Label, a.Key, a.Options)
	})
	importCARMethod = define("import car", func(ctx context.Context, s *session, _ none) (freshet.Imported, error) {
		return s.importUpload(ctx, s.node.ImportCAR)
	})
	importPartialCARMethod = define("import partial car", func(ctx context.Context, s *session, _ none) (freshet.Imported, error) {
		return s.importUpload(ctx, s.node.ImportPartialCAR)
	})
	exportCARMethod = define("export car", func(ctx context.Context, s *session, a readArgs) (freshet.Version, error) {
		return s.node.ExportCAR(ctx, a.Ref, s, s.readOptions(a))
	})
	importRecordMethod = define("import record", func(ctx context.Context, s *session, a importRecordArgs) (freshet.Version, error) {
		return s.node.ImportRecord(ctx, a.Name, a.Record)
	})
	exportRecordMethod = define("export record", func(ctx context.Context, s *session, a readArgs) (freshet.Version, error) {
		return s.node.ExportRecord(ctx, a.Ref, s, a.Freshness)
	})
	changeSecretMethod = define("change secret", func(ctx context.Context, s *session, _ none) (string, error) {
		return s.node.ChangeSecret(ctx)
	})
	mirrorMethod = define("mirror", func(ctx context.Context, s *session, a mirrorArgs) (freshet.Version, error) {
		return s.node.Mirror(a.Read.writing(ctx), a.Read.Ref, a.Read.Target, a.Base, s.readOptions(a.Read))
	})
	inviteMethod = define("invite", func(_ context.Context, s *session, _ none) (string, error) {
		return s.node.Invite(), nil
	})
)

// importUpload asks for the client's file, and has take read it.
func (s *session) importUpload(ctx context.Context, take func(context.Context, io.Reader) (freshet.Imported, error)) (freshet.Imported, error) {
	if err := s.send(frame{Kind: uploadFrame}, nil); err != nil {
		return freshet.Imported{}, err
	}
	return take(ctx, s)
}
