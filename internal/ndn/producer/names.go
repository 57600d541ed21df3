package producer

import (
	"net/url"
	"strings"

	"github.com/freshet-p2p/freshet/internal/ndn/packet"
)

// fixedVersion is the one version of content under a CID. It has one at all so that
// clients can fetch it as they do a name.
const fixedVersion = 1

// metadata is the component by which RDR, realtime data retrieval, asks for a version.
var metadata = packet.Component{Type: packet.TypeKeyword, Value: "metadata"}

// request is what an Interest asks for.
type request struct {
	object   packet.Name // the file's NDN name, with no version
	file     file
	segment  uint64
	metadata bool
}

// The gateway's formats for what a consumer can verify.
const (
	formatBlock  = "raw"
	formatRecord = "ipns-record"
)

// file is a version of a file, a block or a name's record on the gateway.
type file struct {
	path    string // escaped
	format  string // "" for a file
	version uint64 // 0 for the newest
}

func (f file) fixed() bool { return strings.HasPrefix(f.path, "/ipfs/") }

// parseRequest reads the names that [New] describes, and reports false for any other.
func parseRequest(prefix packet.Name, in *packet.Interest) (r request, ok bool) {
	name, _, _ := in.Name.SplitDigest()
	if !name.HasPrefix(prefix) {
		return r, false
	}
	rest := name[len(prefix):]
	var parts []string
	for c, after, more := rest.Cut(); more && c.Type == packet.TypeGeneric; c, after, more = rest.Cut() {
		if c.Value == "" || c.Value == "." || c.Value == ".." || strings.Contains(c.Value, "/") {
			return r, false
		}
		parts, rest = append(parts, url.PathEscape(c.Value)), after
	}
	switch {
	case len(parts) == 2 && parts[0] == "block":
		parts[0], r.file.format = "ipfs", formatBlock
	case len(parts) == 2 && parts[0] == "record":
		parts[0], r.file.format = "ipns", formatRecord
	case len(parts) < 2 || parts[0] != "ipns" && parts[0] != "ipfs":
		return r, false
	}
	r.object, r.file.path = name[:len(name)-len(rest)], "/"+strings.Join(parts, "/")

	c, rest, more := rest.Cut()
	if r.metadata = c == metadata; !more || r.metadata {
		return r, in.CanBePrefix && rest == ""
	}
	r.file.version, ok = c.Number(packet.TypeVersion)
	if !ok || r.file.version == 0 || r.file.fixed() && r.file.version != fixedVersion {
		return r, false
	}
	if c, rest, more = rest.Cut(); !more {
		return r, in.CanBePrefix
	}
	r.segment, ok = c.Number(packet.TypeSegment)
	return r, ok && rest == "" && r.segment < maxSegments
}
