#!/usr/bin/env bash
# Pulls from docker-registry through a front and two gateways: registry.sh FRESHET EMPTY-FOLDER.
# It needs root, and must start in network, mount and process namespaces of its own.
set -eEuo pipefail
freshet=$1
cd "$2"
trap 'echo "failed at line $LINENO: $BASH_COMMAND"; tail -n 20 ./*.log' ERR

ip link set lo up
# containerd and skopeo write here whatever they are told.
mount -t tmpfs none /run
mount -t tmpfs none /var/lib
export HOME=$PWD no_proxy='*' NO_PROXY='*'

until_() {
	for _ in $(seq 600); do "$@" && return; sleep 0.05; done
	return 1
}
listening() { (: <"/dev/tcp/127.0.0.1/$1") 2>/dev/null; }

# Only the front has the password, and the registry's host has no address, so no client can pull past a mirror.
echo front:secret >credentials
echo 'front:$2y$04$freshetfreshetfreshetez29Gt0tieijgip8qSoPv.wcql4QrIUW' >htpasswd
cat >registry.yml <<END
version: 0.1
log: {level: error}
storage: {filesystem: {rootdirectory: $PWD/registry}}
http: {addr: "127.0.0.1:5000"}
auth: {htpasswd: {realm: test, path: $PWD/htpasswd}}
END
docker-registry serve registry.yml >>requests.log 2>registry.log &

cat >containerd.toml <<END
version = 2
root = "$PWD/containerd"
disabled_plugins = ["io.containerd.grpc.v1.cri", "io.containerd.internal.v1.opt"]
grpc.address = "/run/test.sock"
END
containerd --config containerd.toml >containerd.log 2>&1 &

"$freshet" secret new >secret
start() {
	"$freshet" serve --home "/run/$1" --secret-file secret --listen "/ip4/127.0.0.1/tcp/400$1" --gateway "127.0.0.1:808$1" \
		--status none --json "${@:2}" >"node$1.out" 2>"node$1.log" &
	until_ test -s "node$1.out"
}
start 0 --registry images=http://127.0.0.1:5000 --credentials images=credentials --tag-lifetime 1h
name=$("$freshet" key list --home /run/0 | grep -o 'k51[a-z0-9]*')
# containerd names its registry, so that need not be the first.
start 1 --peer 127.0.0.1:4000 --mirror other.test=absent --mirror "registry.test=$name"
start 2 --peer 127.0.0.1:4000 --mirror "registry.test=$name"

mkdir -p hosts/registry.test
cat >hosts/registry.test/hosts.toml <<END
[host."http://127.0.0.1:8081"]
capabilities = ["pull", "resolve"]
END
cat >registries.conf <<END
[[registry]]
location = "registry.test"
[[registry.mirror]]
location = "127.0.0.1:8082"
insecure = true
END

mkdir -p layout/blobs/sha256
echo '{"imageLayoutVersion":"1.0.0"}' >layout/oci-layout
digest() { echo "sha256:$(sha256sum <"$1" | cut -c-64)"; }
# describe TYPE FILE adds a blob to the layout, and prints its descriptor's fields.
describe() {
	cp "$2" "layout/blobs/$(digest "$2" | tr : /)"
	printf '"mediaType":"application/vnd.oci.image.%s","digest":"%s","size":%d' "$1" "$(digest "$2")" "$(stat -c %s "$2")"
}
layer() { head -c "$2" /dev/urandom >"$1" && tar -cf "$1.tar" "$1" && gzip -1k "$1.tar"; }
# push LAYER points the tag at an index of one image, which has that layer on the base.
push() {
	local platform='"os":"linux","architecture":"amd64"'
	echo "{$platform,\"rootfs\":{\"type\":\"layers\",\"diff_ids\":[\"$(digest base.tar)\",\"$(digest "$1.tar")\"]}}" >config
	echo "{\"schemaVersion\":2,\"config\":{$(describe config.v1+json config)},
		\"layers\":[{$(describe layer.v1.tar+gzip base.tar.gz)},{$(describe layer.v1.tar+gzip "$1.tar.gz")}]}" >manifest
	echo "{\"schemaVersion\":2,\"manifests\":[{$(describe manifest.v1+json manifest),\"platform\":{$platform}}]}" >index
	echo "{\"schemaVersion\":2,\"manifests\":[{$(describe index.v1+json index)}]}" >layout/index.json
	skopeo --insecure-policy copy -q --all --dest-tls-verify=false --dest-creds front:secret oci:layout docker://127.0.0.1:5000/team/app:latest
}

image=registry.test/team/app:latest
ctr() { command ctr --address /run/test.sock "$@"; }
by_containerd() { ctr images pull --hosts-dir hosts --snapshotter native --platform linux/amd64 "$image" >>ctr.log 2>&1; }
by_skopeo() { skopeo --insecure-policy --registries-conf registries.conf copy -q --all "docker://$image" dir:pulled; }
# both_pull LAYER has the clients pull at once, and checks that each got the image with that layer.
both_pull() {
	by_containerd &
	by_skopeo
	wait $!
	cmp "$1.tar.gz" "pulled/$(digest "$1.tar.gz" | cut -d: -f2)"
	cmp "$1" "$(find containerd -path '*native*' -name "$1")"
	[[ $(ctr images list) == *"$(digest pulled/manifest.json)"* ]]
}
fetched() { [[ $(grep -c '"GET /v2/team/app/blobs/[^"]*" 20[06] ' requests.log) == "$1" ]]; }
hears() { "$freshet" resolve "$name" --home "/run/$1" --min-version "$2" >/dev/null; }

layer base 5M
layer first 10K
layer second 10K
until_ listening 5000
until_ test -S /run/test.sock

push first
both_pull first
until_ fetched 3 # a configuration and two layers

push second
both_pull first
fetched 3
version=$("$freshet" purge images/team/app:latest --home /run/0 --json | grep -o '"version":[0-9]*' | cut -d: -f2)
hears 1 "$version"
hears 2 "$version"
both_pull second
until_ fetched 5
cmp index pulled/manifest.json
