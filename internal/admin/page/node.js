// The view of one node.

import { html, show, table } from "./dom.js";
import { count, number, percent, rate, short, size, sum } from "./format.js";
import { chip, hue, legend, meter, ratesOf, readsOf, showChart, showFigures, showReads } from "./parts.js";
import { showRollouts } from "./rollouts.js";

export function showNode(samples) {
  const { node, names, pins } = samples.at(-1);
  const traffic = ratesOf(samples, (sample) => [sample.node.bytes_sent, sample.node.bytes_received]);
  const read = readsOf([node], "bytes");
  const detached = node.names.filter((name) => !name.attached).length;

  show("mode", short(node.peer));
  showFigures(
    ["Peers", number(node.peers), `connected, of ${number(Math.max(node.peers, node.contacts))} known`],
    ["Names", number(names), detached ? `${detached} cut off from updates` : "held by this node"],
    ["Read locally", percent(read[0], sum(read)), `of ${size(sum(read))} in blocks`],
    ["Cache", size(node.cache_bytes), `of ${size(node.cache_limit)}`]);
  show("reads-note", "Blocks, by where this node found them. Small answers that the gateway repeats from memory are not counted.");
  showReads([node], samples.map((sample) => ({ at: sample.at, reads: sample.node.reads })));
  showRollouts(node);
  showTraffic(node, traffic);
  showNames(node, names);
  showPeers(node);
  showFacts(node, pins);
}

function showTraffic(node, rates) {
  const row = (key, name, now) => [legend(key, name), now === undefined ? "–" : rate(now),
    size(node["bytes_" + key]), number(node["blocks_" + key])];
  showChart("traffic-chart", ["sent", "received"], rates, "Nothing is being sent or received.");
  show("traffic",
    table(["Direction", "#Now", "#In all", "#Blocks"], [row("sent", "Sent", rates.at(-1)?.[0]), row("received", "Received", rates.at(-1)?.[1])]),
    html("caption.note", {}, `${count(node.messages_sent, "message")} sent and ${number(node.messages_received)} received. ` +
      `${number(node.rejected)} rejected, as from a stranger, malformed or forged.`));
}

function showNames(node, total) {
  if (total === 0) {
    show("names-note", "None yet. Publish a folder with ", html("code", {}, "freshet publish PATH"), ", or read a name through the gateway.");
    show("names");
    return;
  }
  show("names-note", "A new version is pushed from its publisher down a tree of the peers that hold the name.",
    total > node.names.length && ` These are ${node.names.length} of ${number(total)}; freshet status lists them all.`);
  show("names", table(["Name", "Version", "Place in the update tree", "Updates"], node.names.map((name) => [
    [nameLink(node, name), name.label && html("code.quiet", {}, " " + short(name.name))],
    [html("b", {}, number(name.version)), name.copies && html("span.quiet", {}, ` with ${count(name.copies, "copy", "copies")}`)],
    lineage(name),
    treePosition(name),
  ])));
}

function nameLink(node, name) {
  const text = name.label || html("code", {}, short(name.name));
  if (!node.gateway) return html("b", { title: name.name }, text);
  return html("a", { href: `${node.gateway}/ipns/${encodeURIComponent(name.name)}/`, title: name.name }, text);
}

// lineage is the way that an update takes, from the publisher to this node's children.
function lineage(name) {
  const hop = (text) => html("span.hop", {}, text);
  const isRoot = name.attached && name.depth === 0;
  return html("span.lineage", {},
    name.attached && !isRoot && hop("publisher"),
    name.attached && name.depth > 2 && hop(count(name.depth - 2, "peer")),
    name.attached && name.depth > 1 && hop(name.parent ? short(name.parent) : "parent"),
    html("span.hop.self", {}, isRoot ? "published here" : "this node"),
    name.children && hop(count(name.children, "child", "children")));
}

function treePosition(name) {
  if (name.superseded) return html("span.warn", {}, "Another node published over it");
  if (!name.attached) return html("span.warn", {}, "Cut off from the publisher");
  return html("span.fine", {}, name.depth ? `Arrive in ${count(name.depth, "hop")}` : "Start here");
}

function showPeers(node) {
  const peers = node.connected.toSorted((a, b) => (a.color ?? 0) - (b.color ?? 0));
  const present = new Set(peers.map((peer) => peer.color));
  if (peers.length === 0) {
    show("peers-note", "None is connected. ", html("code", {}, "freshet invite"), " prints what another node needs to join.");
  } else {
    show("peers-note", node.colors
      ? `Each has one of ${node.colors} colours, and caches blocks of that colour for the others. The ring is this node.`
      : `The ${node.router} router gives peers no colours.`,
    node.peers > peers.length && ` These are ${peers.length} of ${number(node.peers)}.`);
  }
  show("palette", Array.from({ length: node.colors ?? 0 }, (_, i) =>
    html("i" + (i + 1 === node.color ? ".self" : present.has(i + 1) ? ".present" : ""), hue(i + 1, node.colors))));
  show("peers", peers.map((peer) =>
    html("li", { title: peer.peer }, chip(peer.color, node.colors), html("code", {}, short(peer.peer)))));
}

function showFacts(node, pins) {
  const use = (name, part, whole) =>
    html("div.use", {}, html("span", {}, name), html("span.quiet", {}, `${size(part)} of ${size(whole)}`), meter(part, whole));
  const fact = (name, ...value) => [html("dt", {}, name), html("dd", {}, ...value)];
  const lines = (texts) => texts.map((text) => html("code.line", {}, text));
  show("disk", use(`Cache, ${count(node.cache_blocks, "block")}`, node.cache_bytes, node.cache_limit),
    use("Copies held for others", node.held_bytes, node.hold_limit));
  show("facts",
    fact("Kept", `${size(node.kept_bytes)} published, pinned or held`),
    pins && fact("Pins", lines(node.pins), pins > node.pins.length && `and ${number(pins - node.pins.length)} more`),
    node.damaged?.length && fact("Damaged", html("span.warn", {}, `${count(node.damaged.length, "tree")} with lost blocks; freshet status lists them`)),
    node.edge?.requests && fact("Of origins", `${size(node.edge.bytes)} served, of which they were spared ${size(node.edge.spared_bytes)}`),
    (node.origins ?? []).flatMap((origin) => fact(origin.registry ? "Registry" : "Origin",
      `${origin.label} sent ${size(origin.origin_bytes)} for ${count(origin.origin_requests, "request")}, and was spared ${size(origin.spared_bytes)}`)),
    fact("ID", lines([node.peer])),
    fact("Router", node.router, node.colors && [", with colour ", chip(node.color, node.colors)]),
    fact("Listens on", node.listen?.length ? lines(node.listen) : "nothing"),
    node.gateway && fact("Gateway", lines([node.gateway])),
    fact("Started", new Date(node.started).toLocaleString([], { dateStyle: "medium", timeStyle: "short" })));
}
