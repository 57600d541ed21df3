//go:build linux

package rig

import (
	"archive/tar"
	"context"
	"errors"
	"fmt"
	"hash/crc32"
	"io"
	"maps"
	"net/http"
	"path/filepath"
	"strings"
	"sync"
)

// A sum tells right bytes from wrong. A CRC is enough against accidents, and leaves
// the processor to the systems under measurement.
type sum struct {
	size int64
	crc  uint32
}

type buffer [256 << 10]byte

var (
	castagnoli = crc32.MakeTable(crc32.Castagnoli)
	buffers    = sync.Pool{New: func() any { return new(buffer) }}
)

func checksum(ctx context.Context, r io.Reader) (s sum, err error) {
	buf := buffers.Get().(*buffer)
	defer buffers.Put(buf)
	for ctx.Err() == nil {
		n, err := r.Read(buf[:])
		s = sum{s.size + int64(n), crc32.Update(s.crc, castagnoli, buf[:n])}
		if errors.Is(err, io.EOF) {
			return s, nil
		} else if err != nil {
			return s, err
		}
	}
	return s, ctx.Err()
}

// Verify reads the whole set from a gateway's URL, and fails unless every byte is right.
func (s *Set) Verify(ctx context.Context, url string) error {
	_, lone := s.sums[""]
	if !lone {
		url += "?format=tar"
	}
	body, err := open(ctx, url)
	if err != nil {
		return err
	}
	defer body.Close()
	if lone {
		return s.check(ctx, "", body)
	}
	return s.checkArchive(ctx, tar.NewReader(body))
}

func (s *Set) checkArchive(ctx context.Context, archive *tar.Reader) error {
	missing := maps.Clone(s.sums)
	for {
		entry, err := archive.Next()
		if errors.Is(err, io.EOF) {
			break
		} else if err != nil {
			return fmt.Errorf("read %s as tar: %w", filepath.Base(s.Path), err)
		}
		if entry.Typeflag == tar.TypeDir {
			continue
		}
		_, name, _ := strings.Cut(entry.Name, "/")
		if err := s.check(ctx, name, archive); err != nil {
			return err
		}
		delete(missing, name)
	}
	if len(missing) > 0 {
		return fmt.Errorf("%s lacks %d of its %d files", filepath.Base(s.Path), len(missing), len(s.sums))
	}
	return nil
}

func (s *Set) check(ctx context.Context, name string, content io.Reader) error {
	got, err := checksum(ctx, content)
	path := filepath.Join(filepath.Base(s.Path), name)
	if err != nil {
		return fmt.Errorf("read %s: %w", path, err)
	}
	if want, ok := s.sums[name]; !ok || got != want {
		return fmt.Errorf("wrong bytes in %s: %d with CRC %08x, want %d with %08x", path, got.size, got.crc, want.size, want.crc)
	}
	return nil
}

// Get returns the body at a URL, which should be small. Its status must be that of a success.
func Get(ctx context.Context, url string) ([]byte, error) {
	body, err := open(ctx, url)
	if err != nil {
		return nil, err
	}
	defer body.Close()
	return io.ReadAll(body)
}

// client uses no proxy.
var client = http.Client{Transport: &http.Transport{DisableCompression: true, MaxIdleConnsPerHost: 16}}

// HangUp closes the connections that Get and Verify keep open for reuse.
func HangUp() { client.CloseIdleConnections() }

func open(ctx context.Context, url string) (io.ReadCloser, error) {
	request, err := http.NewRequestWithContext(ctx, http.MethodGet, url, nil)
	if err != nil {
		return nil, err
	}
	response, err := Do(request)
	if err != nil {
		return nil, err
	}
	return response.Body, nil
}

// Do sends a request. Any status but that of a success is an error.
func Do(request *http.Request) (*http.Response, error) {
	response, err := client.Do(request)
	if err != nil {
		return nil, err
	}
	if response.StatusCode >= http.StatusMultipleChoices {
		defer response.Body.Close()
		reason, _ := io.ReadAll(io.LimitReader(response.Body, 200))
		return nil, fmt.Errorf("%s %s: %s: %q", request.Method, request.URL, response.Status, reason)
	}
	return response, nil
}
