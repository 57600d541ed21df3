package names

import (
	"errors"
	"fmt"
	"net/url"
	"path"
	"strings"

	"github.com/ipfs/go-cid"

	"github.com/freshet-p2p/freshet/internal/overlay"
)

// Ref is a place in some content. Exactly one of Name, CID and Label is set.
type Ref struct {
	Name  Name
	CID   cid.Cid
	Label string
	// Path is clean, has no leading slash, and is empty for the root.
	Path string
	// Fresh is the guarantee in the query of a pasted URL.
	Fresh overlay.Guarantee
}

const (
	// maxRef is the most bytes in a REF: room for a long path, all escaped.
	maxRef = 16 << 10

	refForms = "try /ipns/NAME/path, /ipfs/CID/path, a gateway URL or a label"
)

// IsName reports whether Name is the field that is set.
func (r Ref) IsName() bool { return r.Name != Name{} }

// String returns the REF as a path, without its guarantee.
func (r Ref) String() string {
	switch {
	case r.IsName():
		return path.Join("/ipns", r.Name.String(), r.Path)
	case r.CID.Defined():
		return path.Join("/ipfs", r.CID.String(), r.Path)
	}
	return path.Join(r.Label, r.Path)
}

// ParseCID reads a CID in any base.
func ParseCID(s string) (cid.Cid, error) {
	c, err := cid.Decode(s)
	switch {
	case resemblesID(s) && isPeerID(s):
		return cid.Undef, fmt.Errorf("%s is a name, not a CID; try it after /ipns/", quote(s))
	case err == nil:
		return c, nil
	case resemblesID(s):
		return cid.Undef, fmt.Errorf("%s is a damaged CID; try copying all of it again", quote(s))
	}
	return cid.Undef, fmt.Errorf("%s is not a CID; try the bafy… CID that publish printed", quote(s))
}

// ParseRef reads a REF as people paste it: /ipns/NAME/path or /ipfs/CID/path,
// those bare, as ipns:// or ipfs:// or as a gateway URL, or LABEL/path. Only in a
// URL do '%', '?' and '#' mean anything but themselves.
func ParseRef(s string) (Ref, error) {
	if len(s) > maxRef {
		return Ref{}, fmt.Errorf("the REF is over %d bytes long; %s", maxRef, refForms)
	}
	s = unwrap(s)
	first, rest, _ := strings.Cut(s, "/")
	switch {
	case s == "":
		return Ref{}, errors.New("the REF is empty; " + refForms)
	case strings.HasSuffix(first, ":") && strings.HasPrefix(rest, "/"):
		return parseURL(s)
	case isGateway(first, rest):
		return parseURL("http://" + s)
	case first == "" || first == "." || first == ".." || isNamespace(first):
		return parsePath(s)
	case !resemblesID(first):
		if err := CheckLabel(first); err != nil {
			return Ref{}, fmt.Errorf("%s is not a REF; %s", quote(s), refForms)
		}
		return Ref{Label: first}.at(rest)
	case isPeerID(first):
		return parsePath("/ipns/" + s)
	}
	return parsePath("/ipfs/" + s)
}

// unwrap strips the spaces, quotes and brackets that come along with a paste.
func unwrap(s string) string {
	s = strings.TrimSpace(s)
	for _, pair := range [][2]string{{`"`, `"`}, {"'", "'"}, {"`", "`"}, {"<", ">"}, {"“", "”"}, {"‘", "’"}} {
		inner, opened := strings.CutPrefix(s, pair[0])
		inner, closed := strings.CutSuffix(inner, pair[1])
		if opened && closed {
			return unwrap(inner)
		}
	}
	return s
}

func isNamespace(s string) bool { return s == "ipfs" || s == "ipns" }

// isPeerID tells a name from a CID, whole or damaged. "Qm…" could be either, and
// is taken for a CID.
func isPeerID(s string) bool {
	if c, err := cid.Decode(s); err == nil {
		return c.Type() == cid.Libp2pKey
	}
	s = strings.ToLower(s)
	return strings.HasPrefix(s, "k") || strings.HasPrefix(s, "1") || strings.HasPrefix(s, "bafz")
}

// isGateway recognises a URL without its scheme, as browsers show it.
func isGateway(host, rest string) bool {
	if _, id, ok := subdomain(host); ok {
		return resemblesID(id)
	}
	namespace, rest, _ := strings.Cut(rest, "/")
	id, _, _ := strings.Cut(rest, "/")
	return (host == "localhost" || strings.ContainsAny(host, ".:")) && isNamespace(namespace) && resemblesID(id)
}

// subdomain splits a host of the form ID.ipfs.DOMAIN or ID.ipns.DOMAIN.
func subdomain(host string) (namespace, id string, ok bool) {
	labels := strings.SplitN(host, ".", 3)
	if len(labels) < 3 || !isNamespace(labels[1]) {
		return "", "", false
	}
	return labels[1], labels[0], true
}

func parseURL(s string) (Ref, error) {
	u, err := url.Parse(s)
	if err != nil {
		return Ref{}, fmt.Errorf("%s is a damaged URL; try copying it again, with %%25 for a percent sign", quote(s))
	}
	where := u.Path
	switch namespace, id, ok := subdomain(u.Host); {
	case isNamespace(u.Scheme) && isNamespace(u.Host): // ipfs://ipfs/CID, an old habit
		where = "/" + u.Host + u.Path
	case isNamespace(u.Scheme):
		where = "/" + u.Scheme + "/" + u.Host + u.Path
	case u.Scheme != "http" && u.Scheme != "https":
		return Ref{}, fmt.Errorf("%s is not an ipns, ipfs, http or https URL; %s", quote(s), refForms)
	case ok && resemblesID(id):
		where = "/" + namespace + "/" + id + u.Path
	case !strings.HasPrefix(where, "/ipfs/") && !strings.HasPrefix(where, "/ipns/"):
		return Ref{}, fmt.Errorf("the URL %s holds no name or CID; %s", quote(s), refForms)
	}
	ref, err := parsePath(where)
	if err != nil || !ref.IsName() {
		return ref, err
	}
	if ref.Fresh, err = ParseGuarantee(u.Query().Get); err != nil {
		return Ref{}, fmt.Errorf("in the URL, %w", err)
	}
	return ref, nil
}

// parsePath reads /ipns/NAME/path or /ipfs/CID/path.
func parsePath(s string) (Ref, error) {
	namespace, rest, _ := strings.Cut(strings.TrimLeft(s, "/"), "/")
	id, rest, _ := strings.Cut(rest, "/")
	var ref Ref
	var err error
	switch {
	case !isNamespace(namespace):
		err = fmt.Errorf("%s is a local path, not a REF; %s", quote(s), refForms)
	case id == "":
		err = fmt.Errorf("%s holds no name or CID; %s", quote(s), refForms)
	case namespace == "ipns":
		ref.Name, err = ParseName(id)
	default:
		ref.CID, err = ParseCID(id)
	}
	if err != nil {
		return Ref{}, err
	}
	return ref.at(rest)
}

// at returns r with the given path.
func (r Ref) at(below string) (Ref, error) {
	switch clean := path.Clean("./" + below); {
	case clean == ".." || strings.HasPrefix(clean, "../"):
		return Ref{}, fmt.Errorf(`the path %s leads out of its root; try it without ".."`, quote(below))
	case clean != ".":
		r.Path = clean
	}
	return r, nil
}
