// Package site decides what a folder answers when it is served as a web site: links,
// index pages, _redirects, _headers and 404.html. It reads blocks, and knows nothing of
// names, connections or caches.
package site

import (
	"context"
	"net/http"
	"net/url"
	gopath "path"
	"strings"

	"github.com/freshet-p2p/freshet/internal/content"
)

const (
	indexFile    = "index.html"
	notFoundFile = "404.html"
	// maxTries is how many rules whose files are absent may be passed over for one request.
	maxTries = 16
)

// Site is one version of a site, for one request.
type Site struct {
	Tree  *Tree
	Rules *Rules
	// NoListings treats a folder that has no index.html as absent.
	NoListings bool
}

// Request is what an answer depends on.
type Request struct {
	Scheme string // empty if a proxy may have hidden it
	Host   string // in lower case, with no port
	Path   string // unescaped
	Query  string // as it was sent
}

// Answer is a redirect, a file, a folder to list, or with none of them a bare 404.
type Answer struct {
	Status   int
	Location string
	At       Place
	// Name is the file's as the site calls it, which for a link is not its target's.
	Name string
	// Fallback says that the site has nothing for this path in particular.
	Fallback bool
}

// Answer goes by the first rule that matches, unless the site has the path and the rule
// is not forced. With neither, it is the nearest 404.html.
func (s Site) Answer(ctx context.Context, r Request) (Answer, error) {
	own, guessed, err := s.find(ctx, r.Path)
	if err != nil {
		return Answer{}, err
	}
	query, _ := url.ParseQuery(r.Query) // what is malformed matches no rule
	names, tries := segments(r.Path), 0
	for _, rule := range s.Rules.redirects {
		bound, ok := rule.match(r, names, query)
		if !ok {
			continue
		}
		// A rule for /about itself says more than that about.html exists.
		if own.At != nil && !rule.forced && (!guessed || !rule.from.isExact()) {
			break
		}
		if a, err := s.apply(ctx, r, rule, bound); err != nil || a.Status != 0 {
			return a, err
		}
		if tries++; tries == maxTries {
			break
		}
	}
	switch {
	case own.At == nil:
		return s.notFound(ctx, names)
	// The go command takes a redirect for another package's path.
	case own.isFolder && !strings.HasSuffix(r.Path, "/") && query.Get("go-get") != "1":
		return addSlash(r), nil
	}
	return own.Answer, nil
}

func addSlash(r Request) Answer {
	to := escapePath("/"+strings.TrimLeft(r.Path, "/")) + "/"
	if r.Query != "" {
		to += "?" + r.Query
	}
	return Answer{Status: http.StatusMovedPermanently, Location: to}
}

// page is what the tree has for a path.
type page struct {
	Answer
	isFolder bool // so relative links need a slash at the path's end
}

// find tries a file, a folder's index, the path with .html (which is a guess), and a listing.
func (s Site) find(ctx context.Context, path string) (_ page, guessed bool, _ error) {
	found := func(at Place, name string, isFolder bool) page {
		return page{Answer{Status: http.StatusOK, At: at, Name: name}, isFolder}
	}
	at, err := s.Tree.Find(ctx, path)
	if err != nil || at.Is(content.File) {
		return found(at, gopath.Base(path), false), false, err
	}
	if at.Is(content.Folder) {
		if index, err := s.Tree.file(ctx, at, indexFile); err != nil || index != nil {
			return found(index, indexFile, true), false, err
		}
	}
	if !strings.HasSuffix(path, "/") {
		if html, err := s.Tree.file(ctx, nil, path+".html"); err != nil || html != nil {
			return found(html, gopath.Base(path)+".html", false), true, err
		}
	}
	if !at.Is(content.Folder) || s.NoListings {
		return page{}, false, nil
	}
	// An index that is a broken link was still meant to hide the folder.
	if index, err := s.Tree.walk(ctx, at, indexFile, false); err != nil || index != nil {
		return page{}, false, err
	}
	return found(at, "", true), false, nil
}

// apply returns no status if the rule leads nowhere.
func (s Site) apply(ctx context.Context, r Request, rule redirect, bound bindings) (Answer, error) {
	if rule.redirects() {
		if to, ok := rule.location(r, bound); ok {
			return Answer{Status: rule.status, Location: to, Fallback: rule.isCatchAll()}, nil
		}
		return Answer{}, nil
	}
	path, ok := rule.file(bound)
	if !ok {
		return Answer{}, nil
	}
	p, _, err := s.find(ctx, path)
	switch isListing := p.At.Is(content.Folder); {
	case err != nil:
		return Answer{}, err
	case rule.status == http.StatusOK && p.At == nil:
		return Answer{}, nil
	case rule.status == http.StatusOK && isListing && !strings.HasSuffix(r.Path, "/"):
		return addSlash(r), nil
	case rule.status != http.StatusOK && (p.At == nil || isListing):
		if p.Answer, err = s.notFound(ctx, segments(r.Path)); err != nil { // the status holds without its page
			return Answer{}, err
		}
	}
	// 410, 451 and a forced 404 are the publisher's word that a path is not to be served.
	p.Status = rule.status
	p.Fallback = rule.status == http.StatusOK && rule.isCatchAll() || rule.status == http.StatusNotFound && !rule.forced && !rule.from.isExact()
	return p.Answer, nil
}

// notFound answers with the 404.html of the deepest folder on the way that has one.
func (s Site) notFound(ctx context.Context, names []string) (Answer, error) {
	a := Answer{Status: http.StatusNotFound, Name: notFoundFile, Fallback: true}
	folder, err := s.Tree.Find(ctx, "")
	for depth := 0; err == nil && folder.Is(content.Folder) && depth <= maxDepth; depth++ {
		var at Place
		if at, err = s.Tree.file(ctx, folder, notFoundFile); at != nil {
			a.At = at
		}
		if err != nil || depth == len(names) {
			break
		}
		folder, err = s.Tree.walk(ctx, folder, names[depth], true)
	}
	return a, err
}
