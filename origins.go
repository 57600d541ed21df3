package freshet

import (
	"context"

	"github.com/libp2p/go-libp2p/core/peer"

	"github.com/freshet-p2p/freshet/internal/node"
)

// Purged is the outcome of [Node.Purge].
type Purged struct {
	Label string `json:"label"`
	Name  string `json:"name"`
	// Path is unescaped. What is at or under it was purged, with any query.
	Path string `json:"path"`
	// Version is that of the record which carries the purge.
	Version uint64 `json:"version"`
	// Unheard says that the node knows of peers and none answered. They hear as they connect,
	// if the node is running then.
	Unheard bool `json:"unheard"`
}

// Purge makes every gateway drop or renew what it has of an origin that this node fronts. ref is
// LABEL for all of it, or LABEL/path for what is at or under a path. For a registry it may also
// be LABEL/REPO or LABEL/REPO:TAG.
func (n *Node) Purge(ctx context.Context, ref string) (Purged, error) {
	p, err := n.engine.Purge(ctx, ref)
	return Purged(p), err
}

// FrontStatus is an origin or a registry that a node fronts.
type FrontStatus struct {
	Label    string `json:"label"`
	Name     string `json:"name"`
	URL      string `json:"url"`
	Registry bool   `json:"registry"`
	// CredentialsFile is a path, if the credentials come from a file.
	CredentialsFile string `json:"credentials_file,omitempty"`
	// Fronts are the peers that the name's record lists.
	Fronts []string `json:"fronts"`
	// OriginRequests were sent to the origin. NotModified of them confirmed what was stored, and
	// Failures had no response or a server's error. OriginBytes is the bodies that came back.
	OriginRequests int64 `json:"origin_requests"`
	NotModified    int64 `json:"not_modified"`
	Failures       int64 `json:"failures"`
	OriginBytes    int64 `json:"origin_bytes"`
	// Responses were handed to gateways, and Bytes is their bodies, wherever the gateways fetched those.
	Responses int64 `json:"responses"`
	Bytes     int64 `json:"bytes"`
	// SparedRequests is the Responses that needed no request of their own, and SparedBytes is how
	// far Bytes exceeds OriginBytes.
	SparedRequests int64 `json:"spared_requests"`
	SparedBytes    int64 `json:"spared_bytes"`
	// Changes were found at the origin, and pushed to gateways.
	Changes int64 `json:"changes"`
}

// EdgeStatus counts what a node's gateway has served of any origin, whoever fronts it.
type EdgeStatus struct {
	// Requests had a response, and for SparedRequests of them the origin was not asked.
	Requests       int64 `json:"requests"`
	SparedRequests int64 `json:"spared_requests"`
	// Bytes of bodies were read, and SparedBytes of them were not sent by the origin for that request.
	Bytes       int64 `json:"bytes"`
	SparedBytes int64 `json:"spared_bytes"`
}

func frontStatusOf(f node.FrontStatus) FrontStatus {
	s := FrontStatus{
		Label: f.Label, Name: f.Name.String(), URL: f.URL, Registry: f.Registry, CredentialsFile: f.CredentialsFile, Fronts: []string{},
		OriginRequests: f.Requests, NotModified: f.NotModified, Failures: f.Failures, OriginBytes: f.Received,
		Responses: f.Answered, Bytes: f.HandedOut, SparedRequests: f.Spared, SparedBytes: max(f.HandedOut-f.Received, 0), Changes: f.Changes,
	}
	if o := f.Version.Origin; o != nil {
		for _, id := range o.Fronts {
			s.Fronts = append(s.Fronts, peer.ID(id).String())
		}
	}
	return s
}
