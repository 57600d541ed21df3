#!/usr/bin/env bash
# Runs one story on hosts that are network namespaces, joined by a bridge: hosts.sh FRESHET STORY.
# It needs root, iproute2 and nftables, and must start in network and mount namespaces of its own.
set -euo pipefail
freshet=$1
work=$(mktemp -d)
cd "$work"
declare -A namespace node
end() {
	status=$?
	[[ $status == 0 ]] || tail -n 20 ./*.log
	exec 2>/dev/null
	{ kill -9 "${node[@]}" "${namespace[@]}"; wait; } || true
	rm -rf "$work"
	exit "$status"
}
trap end EXIT

ip link set lo up
ip link add wan type bridge mcast_snooping 0
ip link set wan up
touch hosts
mount --bind hosts /etc/hosts
echo 'hosts: files' >nsswitch
mount --bind nsswitch /etc/nsswitch.conf
"$freshet" secret new >secret
name=$("$freshet" key new -o key 2>/dev/null)
printf 'secret-file = "secret"\nalias = ["site=%s"]\n' "$name" >fleet.toml
mkdir site

inside() { nsenter -t "${namespace[$1]}" -n "${@:2}"; }
on() { "$freshet" "${@:2}" --home "$1"; }
until_() {
	for _ in $(seq 300); do "$@" && return; sleep 0.1; done
	echo "gave up on: $*"
	return 1
}
apart() { [[ $(readlink "/proc/$1/ns/net") != "$(readlink /proc/self/ns/net)" ]]; }
new_namespace() {
	unshare -n sleep 300 &
	namespace[$1]=$!
	until_ apart $!
	inside "$1" ip link set lo up
}
# host NAME ADDRESS is on the bridge.
host() {
	new_namespace "$1"
	ip link add "$1" type veth peer name eth0 netns "${namespace[$1]}"
	ip link set dev "$1" master wan up
	inside "$1" ip address add "$2/24" dev eth0
	inside "$1" ip link set eth0 up
}
# behind_nat NAME ADDRESS [random] has a router with that address, which may give each flow a port of its own.
behind_nat() {
	host "$1-nat" "$2"
	new_namespace "$1"
	inside "$1-nat" ip link add lan type veth peer name eth0 netns "${namespace[$1]}"
	inside "$1-nat" sh -c 'ip address add 192.168.1.1/24 dev lan && ip link set lan up && echo 1 >/proc/sys/net/ipv4/ip_forward'
	inside "$1-nat" nft "table ip router {
		chain out { type nat hook postrouting priority 100; oifname eth0 masquerade ${3:-}; }
		chain in { type filter hook input priority 0; iifname eth0 drop; }
	}"
	inside "$1" sh -c "ip address add 192.168.1.${2##*.}/24 dev eth0 && ip link set eth0 up && ip route add default via 192.168.1.1"
}
start() {
	: >"$1.out"
	nsenter -t "${namespace[$1]}" -n "$freshet" serve --config fleet.toml --home "$1" --json "${@:2}" >"$1.out" 2>>"$1.log" &
	node[$1]=$!
	until_ test -s "$1.out"
}
stop() { kill "${node[$1]}" && wait "${node[$1]}"; }
move() { inside "$1" sh -c "ip -4 address flush dev eth0 && ip address add $2/24 dev eth0"; }
has_peers() { [[ $(on "$1" peers | grep -c "${3:- ms }") -ge $2 ]]; }
publish() {
	on "$1" key list | grep -q site || on "$1" key import site key --unused >/dev/null
	head -c "${2:-100}" /dev/urandom >site/file
	on "$1" publish site >/dev/null
}
reads() { on "$1" get site/file "${@:2}" 2>>get.log | cmp -s - site/file; }
timed() {
	local began=${EPOCHREALTIME/./}
	"${@:2}"
	echo "$1: $(((${EPOCHREALTIME/./} - began) / 1000)) ms"
}

# Halves form apart, and merge. Then all addresses change over a restart, and one is reinstalled.
story_fleet() {
	echo 'peer = ["fleet.test"]' >>fleet.toml
	for i in 1 2 3 4; do host "n$i" "10.0.0.$i" && echo "10.0.0.$i fleet.test" >>hosts; done
	ip link add other type bridge
	ip link set other up
	ip link set n3 master other
	ip link set n4 master other
	for i in 4 1 3 2; do start "n$i"; done
	until_ has_peers n1 1
	publish n1
	ip link set n3 master wan
	ip link set n4 master wan
	timed 'halves merge' until_ reads n4
	: >hosts
	for i in 1 2 3 4; do stop "n$i" && move "n$i" "10.0.0.$((i + 2))" && echo "10.0.0.$((i + 2)) fleet.test" >>hosts; done
	rm -r n2
	for i in 1 2 3 4; do start "n$i"; done
	timed 'new addresses' until_ has_peers n1 3
	until_ reads n2 --fresh latest
}

story_move() {
	echo 'peer = ["10.0.0.1"]' >>fleet.toml
	for i in 1 2 3; do host "n$i" "10.0.0.$i" && start "n$i"; done
	publish n2
	until_ reads n3
	for i in 3 2; do
		move "n$i" "10.0.0.1$i"
		publish n2
		timed "n$i moves" until_ reads n3
	done
}

story_mdns() {
	for i in 1 2; do host "n$i" "10.0.0.$i" && start "n$i" --mdns; done
	timed found until_ has_peers n1 1
}

# Two clones know only each other.
story_twins() {
	echo 'peer = ["10.0.0.1", "10.0.0.2"]' >>fleet.toml
	host n1 10.0.0.1 && host n2 10.0.0.2
	start n1 && publish n1 && stop n1
	cp -a n1 n2
	start n1 && start n2
	timed 'they part' until_ has_peers n1 1
	grep -q 'is a clone' n2.log && grep -q 'keys of names' n2.log && ! grep -q 'is a clone' n1.log
}

through_nat() {
	echo 'peer = ["10.0.0.1"]' >>fleet.toml
	host public 10.0.0.1 && start public "${@:2}"
	behind_nat writer 10.0.0.2 "$1" && start writer
	behind_nat reader 10.0.0.3 "$1" && start reader
	until_ has_peers public 2
	publish writer 3M
}

story_punch() {
	through_nat ''
	timed read reads reader --fresh latest
	timed punched until_ has_peers reader 1 'direct.*10.0.0.2/udp'
	publish writer 3M
	reads reader --fresh latest
}

story_relay() {
	through_nat random --upload-limit 2MiB
	timed 'read at 2 MiB/s' reads reader --fresh latest
	has_peers reader 1 relayed
	[[ $(on public status --json | grep -o '"bytes_sent":[0-9]*' | cut -d: -f2) -gt 3000000 ]]
}

story_no_relay() {
	through_nat random --no-relay
	! reads reader --fresh latest && ! has_peers reader 1 relayed
}

"story_$2"
