package control

import (
	"context"
	"errors"
	"io"
	"io/fs"
	"os"
	"path/filepath"
	"runtime"
	"strings"

	"github.com/freshet-p2p/freshet"
	"github.com/freshet-p2p/freshet/internal/disk"
	"github.com/freshet-p2p/freshet/internal/ignore"
)

// Client calls the node that runs in a home. Its methods do what those of
// [freshet.Node] do, with paths taken from this process's working folder.
type Client struct {
	Home string
}

// Publish calls [freshet.Node.Publish].
func (c Client) Publish(ctx context.Context, path string, opts freshet.PublishOptions) (freshet.Published, error) {
	path, err := absolute(path)
	if err != nil {
		return freshet.Published{}, err
	}
	method := publishMethod
	if _, err := os.Lstat(path + string(filepath.Separator) + ignore.File); err == nil || len(opts.Exclude) > 0 {
		method = publishExcludingMethod
	}
	return method.call(ctx, c, publishArgs{path, opts}, sinks{progress: opts.Progress})
}

// Preview calls [freshet.Node.Preview].
func (c Client) Preview(ctx context.Context, path string, opts freshet.PublishOptions) (freshet.Preview, error) {
	path, err := absolute(path)
	if err != nil {
		return freshet.Preview{}, err
	}
	return previewMethod.call(ctx, c, publishArgs{path, opts}, sinks{progress: opts.Progress})
}

// Resolve calls [freshet.Node.Resolve].
func (c Client) Resolve(ctx context.Context, ref string, f freshet.Freshness) (freshet.Version, error) {
	return resolveMethod.call(ctx, c, readArgs{Ref: ref, Freshness: f}, sinks{})
}

// List calls [freshet.Node.List].
func (c Client) List(ctx context.Context, ref string, f freshet.Freshness) ([]freshet.Entry, error) {
	return listMethod.call(ctx, c, readArgs{Ref: ref, Freshness: f}, sinks{})
}

// Copy calls [freshet.Node.Copy].
func (c Client) Copy(ctx context.Context, ref string, w io.Writer, opts freshet.ReadOptions) (freshet.Version, error) {
	return copyMethod.call(ctx, c, readArgs{Ref: ref, Freshness: opts.Freshness}, sinks{progress: opts.Progress, bytes: w})
}

// Export calls [freshet.Node.Export]. The node writes the files itself.
func (c Client) Export(ctx context.Context, ref, target string, opts freshet.ReadOptions) (freshet.Version, error) {
	target, err := absolute(target)
	if err != nil {
		return freshet.Version{}, err
	}
	return exportMethod.call(ctx, c, readArgs{ref, opts.Freshness, target, disk.Umask(ctx) | umaskGiven}, sinks{progress: opts.Progress})
}

// Pin calls [freshet.Node.Pin].
func (c Client) Pin(ctx context.Context, ref string, opts freshet.ReadOptions) (freshet.Version, error) {
	return pinMethod.call(ctx, c, readArgs{Ref: ref, Freshness: opts.Freshness}, sinks{progress: opts.Progress})
}

// Unpin calls [freshet.Node.Unpin].
func (c Client) Unpin(ctx context.Context, ref string) error {
	_, err := unpinMethod.call(ctx, c, ref, sinks{})
	return err
}

// Watch hands each version from [freshet.Node.Watch] to see. It returns why it
// ended, which is never nil: ctx, the node stopping, or an error of see.
func (c Client) Watch(ctx context.Context, ref string, see func(freshet.Version) error) error {
	_, err := watchMethod.call(ctx, c, ref, sinks{update: see})
	return err
}

// Attachment calls [freshet.Node.Attachment].
func (c Client) Attachment(ctx context.Context, ref string) (freshet.Attachment, error) {
	return attachmentMethod.call(ctx, c, ref, sinks{})
}

// History calls [freshet.Node.History].
func (c Client) History(ctx context.Context, ref string) ([]freshet.Version, error) {
	return historyMethod.call(ctx, c, ref, sinks{})
}

// ReportFollower calls [freshet.Node.ReportFollower].
func (c Client) ReportFollower(ctx context.Context, ref string, f freshet.Follower) error {
	_, err := reportFollowerMethod.call(ctx, c, followerArgs{ref, f}, sinks{})
	return err
}

// Followers calls [freshet.Node.Followers].
func (c Client) Followers(ctx context.Context, ref string) ([]freshet.Follower, error) {
	return followersMethod.call(ctx, c, ref, sinks{})
}

// Peers calls [freshet.Node.Peers].
func (c Client) Peers(ctx context.Context) ([]freshet.Peer, error) {
	return peersMethod.call(ctx, c, none{}, sinks{})
}

// Status calls [freshet.Node.Status].
func (c Client) Status(ctx context.Context) (freshet.Status, error) {
	return statusMethod.call(ctx, c, none{}, sinks{})
}

// Invite calls [freshet.Node.Invite].
func (c Client) Invite(ctx context.Context) (string, error) {
	return inviteMethod.call(ctx, c, none{}, sinks{})
}

// Rollback calls [freshet.Node.Rollback].
func (c Client) Rollback(ctx context.Context, label string, version uint64) (freshet.Published, error) {
	return rollbackMethod.call(ctx, c, rollbackArgs{label, version}, sinks{})
}

// Purge calls [freshet.Node.Purge].
func (c Client) Purge(ctx context.Context, ref string) (freshet.Purged, error) {
	return purgeMethod.call(ctx, c, ref, sinks{})
}

// Keys calls [freshet.Node.Keys].
func (c Client) Keys(ctx context.Context) ([]freshet.Key, error) {
	return keysMethod.call(ctx, c, none{}, sinks{})
}

// ExportKey calls [freshet.Node.ExportKey].
func (c Client) ExportKey(ctx context.Context, label string) ([]byte, error) {
	return exportKeyMethod.call(ctx, c, label, sinks{})
}

// ImportKey calls [freshet.Node.ImportKey].
func (c Client) ImportKey(ctx context.Context, label string, key []byte, opts freshet.ImportKeyOptions) (freshet.Key, error) {
	return importKeyMethod.call(ctx, c, importKeyArgs{label, key, opts}, sinks{})
}

// ImportCAR calls [freshet.Node.ImportCAR]. progress, unless nil, hears how much of r the
// node has taken. After a failure, one read of r may still be under way.
func (c Client) ImportCAR(ctx context.Context, r io.Reader, progress freshet.Progress) (freshet.Imported, error) {
	return importCARMethod.call(ctx, c, none{}, sinks{progress: progress, upload: r})
}

// ImportPartialCAR is [Client.ImportCAR] for [freshet.Node.ImportPartialCAR].
func (c Client) ImportPartialCAR(ctx context.Context, r io.Reader, progress freshet.Progress) (freshet.Imported, error) {
	return importPartialCARMethod.call(ctx, c, none{}, sinks{progress: progress, upload: r})
}

// ExportCAR calls [freshet.Node.ExportCAR].
func (c Client) ExportCAR(ctx context.Context, ref string, w io.Writer, opts freshet.ReadOptions) (freshet.Version, error) {
	return exportCARMethod.call(ctx, c, readArgs{Ref: ref, Freshness: opts.Freshness}, sinks{progress: opts.Progress, bytes: w})
}

// ImportRecord calls [freshet.Node.ImportRecord].
func (c Client) ImportRecord(ctx context.Context, name string, record []byte) (freshet.Version, error) {
	return importRecordMethod.call(ctx, c, importRecordArgs{name, record}, sinks{})
}

// ExportRecord calls [freshet.Node.ExportRecord].
func (c Client) ExportRecord(ctx context.Context, name string, w io.Writer, f freshet.Freshness) (freshet.Version, error) {
	return exportRecordMethod.call(ctx, c, readArgs{Ref: name, Freshness: f}, sinks{bytes: w})
}

// ChangeSecret calls [freshet.Node.ChangeSecret].
func (c Client) ChangeSecret(ctx context.Context) (invite string, err error) {
	return changeSecretMethod.call(ctx, c, none{}, sinks{})
}

// Mirror calls [freshet.Node.Mirror]. Its paths must be absolute.
func (c Client) Mirror(ctx context.Context, ref, target, base string, opts freshet.ReadOptions) (freshet.Version, error) {
	return mirrorMethod.call(ctx, c, mirrorArgs{readArgs{ref, opts.Freshness, target, disk.Umask(ctx) | umaskGiven}, base}, sinks{progress: opts.Progress})
}

// Running reports whether a node runs in the home. One that is another user's may.
func (c Client) Running(ctx context.Context) bool {
	conn, err := dial(ctx, c.Home)
	if err != nil {
		return errors.Is(err, fs.ErrPermission) || isBacklogFull(err)
	}
	conn.Close()
	return true
}

// absolute makes a path mean the same to the node as it does here.
func absolute(path string) (string, error) {
	if runtime.GOOS == "windows" || !strings.Contains(path, "..") {
		return filepath.Abs(path)
	}
	// Abs would cancel a ".." against a link before it.
	if filepath.IsAbs(path) {
		return path, nil
	}
	here, err := os.Getwd()
	return here + "/" + path, err
}
