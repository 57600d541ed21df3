package node

import (
	"cmp"
	"path/filepath"
	"slices"
	"time"

	"github.com/freshet-p2p/freshet/internal/accesslog"
	"github.com/freshet-p2p/freshet/internal/home"
	"github.com/freshet-p2p/freshet/internal/mend"
)

// noSetting turns off an option that the home remembers.
const noSetting = "none"

// GatewayOptions has the fields of the root package's, which converts to it.
type GatewayOptions struct {
	Addr      string
	Sites     map[string]string
	SitesOnly bool
	Mirrors   []string

	PlainQueries, NoListings *bool
	DeployGrace              *time.Duration

	CORS                       []string
	AccessLog, AccessLogFormat string
	TLSCert, TLSKey            string
}

// complete checks the options, and makes their paths good from any folder.
func (o *GatewayOptions) complete() (err error) {
	switch {
	case o.DeployGrace != nil && *o.DeployGrace < 0:
		return invalidf("the grace after a deploy is %v; give a time from 0 up", *o.DeployGrace)
	case len(o.CORS) > 1 && slices.Contains(o.CORS, noSetting):
		return invalidf("none forgets every CORS origin; give it alone, or leave it out")
	case len(o.Mirrors) > 1 && slices.Contains(o.Mirrors, noSetting):
		return invalidf("none forgets every mirror; give it alone, or leave it out")
	case o.TLSCert == noSetting || o.TLSKey == noSetting:
		if cmp.Or(o.TLSCert, noSetting) != cmp.Or(o.TLSKey, noSetting) {
			return invalidf("none turns TLS off; give no file with it")
		}
		o.TLSCert, o.TLSKey = noSetting, noSetting
	}
	if _, err := accesslog.ParseFormat(o.AccessLogFormat); err != nil {
		return invalid(err)
	}
	for _, path := range []*string{&o.AccessLog, &o.TLSCert, &o.TLSKey} {
		if *path != "" && *path != noSetting && *path != accesslog.Stdout {
			if *path, err = filepath.Abs(*path); err != nil {
				return err
			}
		}
	}
	return nil
}

// update puts the options that were given in place of those that s remembers.
func (o *GatewayOptions) update(s *home.Settings) {
	s.Gateway = cmp.Or(o.Addr, s.Gateway)
	if o.Sites != nil {
		s.Sites, s.SitesOnly = o.Sites, false
	}
	s.SitesOnly = s.SitesOnly || o.SitesOnly
	s.PlainQueries = *cmp.Or(o.PlainQueries, &s.PlainQueries)
	s.NoListings = *cmp.Or(o.NoListings, &s.NoListings)
	s.DeployGrace = *cmp.Or(o.DeployGrace, &s.DeployGrace)
	s.Mirrors, s.CORS = listOr(o.Mirrors, s.Mirrors), listOr(o.CORS, s.CORS)
	s.AccessLog, s.AccessLogFormat = givenOr(o.AccessLog, s.AccessLog), givenOr(o.AccessLogFormat, s.AccessLogFormat)
	s.TLSCert, s.TLSKey = givenOr(o.TLSCert, s.TLSCert), givenOr(o.TLSKey, s.TLSKey)
}

func givenOr(given, last string) string {
	if given == noSetting {
		return ""
	}
	return cmp.Or(given, last)
}

func listOr(given, last []string) []string {
	switch {
	case given == nil:
		return last
	case slices.Contains(given, noSetting):
		return nil
	}
	return given
}

// checkSettings finds what only shows once the options are joined to the remembered ones.
func checkSettings(s home.Settings) error {
	switch {
	case s.SitesOnly && len(s.Sites) == 0:
		return invalidf("a gateway of sites only has no site to serve; %w", mend.AddSite)
	case s.SitesOnly && len(s.Mirrors) > 0:
		return invalidf("a gateway of sites only cannot be a mirror too; give the mirrors as none, or the sites again without that limit")
	case (s.TLSCert == "") != (s.TLSKey == ""):
		return invalidf("TLS needs a certificate and its key; %w", mend.GiveTLSPair)
	}
	return nil
}
