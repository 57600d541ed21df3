#!/usr/bin/env bash
# This made home.tar.gz, given the program of release 4ba2564. Never make it again: it stands
# for the homes that people have. Its keys were made for it, and it knows no peer's address.
set -euo pipefail
program=$1 archive=$PWD/home.tar.gz
cd "$(mktemp -d)"
trap 'kill $(jobs -p) 2>/dev/null || true; wait; rm -r "$PWD"' EXIT

ours() { "$program" "$@" --home home --json; }
theirs() { "$program" "$@" --home other --json; }
field() { grep -o "\"$1\":\"[^\"]*" | head -1 | cut -d'"' -f4; }
await() { timeout 30 sh -c "until test -s $1; do sleep 0.1; done"; }
# Each tree has a page, and a file of two blocks.
tree() { mkdir -p "$1/sub" && echo -n "$2" >"$1/sub/page" && (yes "$2" || true) | head -c 1100000 >"$1/large"; }
serve=("$program" serve --json --gateway 127.0.0.1:0 --status none)

"${serve[@]}" --home home --listen /ip4/127.0.0.1/tcp/0 --router smallworld --cache 16MiB --hold 8MiB >ready &
node=$! && await ready
"${serve[@]}" --home other --listen none --join "$(field invite <ready)" >joined &
await joined

for text in one two three; do tree site $text && ours publish site --keep 2; done
tree pinned pinned && ours pin "$(theirs publish pinned | field name)"
tree part part && ours pin "$(theirs publish part | field cid)/sub"
tree held held && theirs publish held --copies 1
tree car car && theirs publish car && theirs export car -o car.car && ours import car.car
theirs export car -o record --format ipns-record && ours import record --name "$(theirs resolve car | field name)"
theirs key export car -o key && ours key import moved key

mkdir out
"$program" get site -o out/site --follow --home home >followed &
await followed && kill $! && wait $!
ours status >status.json
kill $node && wait $node
theirs key list
tar -czf "$archive" --owner 0 --group 0 home out status.json
