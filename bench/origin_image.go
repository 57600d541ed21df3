//go:build linux

package main

import (
	"bytes"
	"context"
	"crypto/sha256"
	"encoding/json"
	"fmt"
	"io"
	"net/http"
	"net/http/httputil"
	"net/url"
	"os"
	"path/filepath"

	"golang.org/x/sync/errgroup"

	"github.com/freshet-p2p/freshet/bench/internal/rig"
)

const (
	registry = "docker-registry"
	// registryAddress is free as [nginxAddress] is.
	registryAddress = "127.0.0.1:5000"
	// registryConfig takes the address, the folder and any further line.
	registryConfig = "version: 0.1\nlog: {level: error, accesslog: {disabled: true}}\nhttp: {addr: %q}\nstorage: {filesystem: {rootdirectory: %q}}\n%s\n"
	registryHost   = "registry.test"
	repository     = "/v2/app"
	manifestType   = "application/vnd.oci.image.manifest.v1+json"
	// pullWidth is containerd's default for max_concurrent_downloads.
	pullWidth = 3
)

// layerPercents differ, because sets of one size have the same bytes.
var layerPercents = []int64{25, 3, 50, 15, 7}

// An image has layers of random bytes, as compressed ones nearly are.
type image struct {
	manifest, config []byte
	layers           []layer
}

type layer struct {
	*rig.Set
	digest string
}

type descriptor struct {
	MediaType string `json:"mediaType"`
	Digest    string `json:"digest"`
	Size      int64  `json:"size"`
}

func digestOf(data []byte) string { return fmt.Sprintf("sha256:%x", sha256.Sum256(data)) }

func newImage(t *trial, size int64) (_ *image, err error) {
	img := &image{config: []byte(`{"architecture":"amd64","os":"linux"}`)}
	var layers []descriptor
	for _, percent := range layerPercents {
		set, err := t.data.File(t.Context(), size*percent/100)
		if err != nil {
			return nil, err
		}
		data, err := os.ReadFile(set.Path)
		if err != nil {
			return nil, err
		}
		l := layer{set, digestOf(data)}
		img.layers, layers = append(img.layers, l), append(layers, descriptor{"application/vnd.oci.image.layer.v1.tar+gzip", l.digest, l.Bytes})
	}
	img.manifest, err = json.Marshal(struct {
		SchemaVersion int          `json:"schemaVersion"`
		MediaType     string       `json:"mediaType"`
		Config        descriptor   `json:"config"`
		Layers        []descriptor `json:"layers"`
	}{2, manifestType, descriptor{"application/vnd.oci.image.config.v1+json", digestOf(img.config), int64(len(img.config))}, layers})
	return img, err
}

func startRegistry(t *trial, launch rig.Launcher, address, more string) (*rig.Process, error) {
	folder, err := t.TempDir()
	if err != nil {
		return nil, err
	}
	config := filepath.Join(folder, "config.yml")
	if err := os.WriteFile(config, fmt.Appendf(nil, registryConfig, address, folder, more), 0o600); err != nil {
		return nil, err
	}
	return t.Start(t.Command(registry, "serve", config), launch)
}

// serveImage pushes an image to a new registry, and returns a handler that passes requests on to it.
func serveImage(t *trial, img *image) (http.Handler, error) {
	server, err := startRegistry(t, nil, registryAddress, "")
	if err != nil {
		return nil, err
	}
	root := &url.URL{Scheme: "http", Host: registryAddress}
	if err := server.Await(func() bool { _, err := rig.Get(t.Context(), root.String()+"/v2/"); return err == nil }); err != nil {
		return nil, err
	}
	return httputil.NewSingleHostReverseProxy(root), img.push(t.Context(), root.String())
}

func (img *image) push(ctx context.Context, root string) error {
	upload := func(blob []byte) error {
		begun, _, err := askRegistry(ctx, http.MethodPost, root+repository+"/blobs/uploads/", nil)
		if err == nil {
			_, _, err = askRegistry(ctx, http.MethodPut, begun.Get("Location")+"&digest="+digestOf(blob), blob)
		}
		return err
	}
	for _, l := range img.layers {
		blob, err := os.ReadFile(l.Path)
		if err != nil {
			return err
		}
		if err := upload(blob); err != nil {
			return err
		}
	}
	if err := upload(img.config); err != nil {
		return err
	}
	_, _, err := askRegistry(ctx, http.MethodPut, root+repository+"/manifests/latest", img.manifest)
	return err
}

// pull makes containerd's requests of a mirror, in its order, and checks every byte. It stores and unpacks nothing.
func (img *image) pull(ctx context.Context, root string) error {
	at := func(path string) string { return root + repository + path + "?ns=" + registryHost }
	expect := func(path string, want []byte) error {
		_, got, err := askRegistry(ctx, http.MethodGet, at(path), nil)
		if err == nil && !bytes.Equal(got, want) {
			err = fmt.Errorf("wrong bytes in %s", path)
		}
		return err
	}
	tag, _, err := askRegistry(ctx, http.MethodHead, at("/manifests/latest"), nil)
	if err != nil {
		return err
	}
	if err := expect("/manifests/"+tag.Get("Docker-Content-Digest"), img.manifest); err != nil {
		return err
	}
	var group errgroup.Group
	group.SetLimit(pullWidth)
	group.Go(func() error { return expect("/blobs/"+digestOf(img.config), img.config) })
	for _, l := range img.layers {
		group.Go(func() error { return l.Verify(ctx, at("/blobs/"+l.digest)) })
	}
	return group.Wait()
}

func askRegistry(ctx context.Context, method, url string, body []byte) (http.Header, []byte, error) {
	request, err := http.NewRequestWithContext(ctx, method, url, bytes.NewReader(body))
	if err != nil {
		return nil, nil, err
	}
	if request.Header.Set("Accept", manifestType); body != nil {
		request.Header.Set("Content-Type", manifestType) // which is ignored for a blob
	}
	response, err := rig.Do(request)
	if err != nil {
		return nil, nil, err
	}
	defer response.Body.Close()
	body, err = io.ReadAll(response.Body)
	return response.Header, body, err
}
