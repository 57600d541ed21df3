// The view of a demo's whole network.

import { byId, html, show, svg, table } from "./dom.js";
import { count, number, percent, size, sum } from "./format.js";
import { chip, hue, meter, readsBar, readsOf, showFigures, showReads } from "./parts.js";

// A spread is over too soon to see, so it is replayed over this many milliseconds.
const replayTime = 1200;
let replayed;

const title = (i) => (i === 0 ? "Publisher" : `Peer ${i}`);

export function showDemo(samples) {
  const { demo } = samples.at(-1);
  const { latest } = demo;
  const peers = placesOf(demo);
  const readers = demo.peers.slice(1);

  show("mode", "demo");
  Object.assign(byId("site"), { href: demo.url, hidden: false });
  show("lead", `${peers.length} real peers are running on this machine. One publishes a site of ${size(demo.site_bytes)} and keeps changing it. ` +
    `The other ${readers.length} read it, each with a cache of only ${size(readers[0].cache_limit)}, so they share the work.`);
  showFigures(
    ["Version", number(peers[0].version), `on ${peers.filter((peer) => peer.version >= peers[0].version).length} of ${peers.length} peers`],
    ["Last update", latest ? `${latest.ms} ms` : "–", latest ? `to reach ${count(latest.reached, "peer")}` : "the first is on its way"],
    ["Publisher sent", percent(latest?.publisher_bytes, latest?.read_bytes), latest ? `of the last ${size(latest.read_bytes)} read` : "measured at each update"],
    ["Caches hold", size(sum(readers.map((peer) => peer.cache_bytes))), `of ${size(sum(readers.map((peer) => peer.cache_limit)))} together`]);
  show("reads-note", "As the caches fill, side steps take over from the publisher. A peer's own cache includes the recent blocks in its memory.");
  showReads(readers, demo.history);
  showTree(peers, latest);
  showTable(peers);
}

// placesOf gives each peer's status its place in the site's update tree.
function placesOf(demo) {
  return demo.peers.map((status, i) => {
    const name = status.names.find((held) => held.name === demo.name);
    const parent = demo.peers.findIndex((other) => other.peer === name?.parent);
    return { i, status, parent, version: name?.version ?? 0, ms: demo.latest?.arrivals_ms[i] ?? null };
  });
}

// The tree's measures, in the units of its viewBox.
const [width, height, rootRadius, pillWidth, pillHeight] = [440, 330, 38, 112, 25];

// layOut gives each generation a column and each leaf a row, and puts a parent level with
// the middle of its children, so no links cross. A peer with no parent stands alone.
function layOut(peers) {
  let rows = 0;
  const place = (peer, depth) => {
    peer.depth = depth;
    const children = peers.filter((child) => child.parent === peer.i && child.depth === undefined);
    children.forEach((child) => place(child, depth + 1));
    peer.row = children.length ? (children[0].row + children.at(-1).row) / 2 : rows++;
  };
  for (const peer of peers) if (peer.depth === undefined) place(peer, peer.i === 0 ? 0 : 1);
  const columns = Math.max(1.3, ...peers.map((peer) => peer.depth));
  for (const peer of peers) {
    peer.x = rootRadius + ((width - rootRadius - pillWidth / 2) * peer.depth) / columns;
    peer.y = peer.i === 0 ? height / 2 : (height * (peer.row + 0.5)) / rows;
  }
}

function showTree(peers, latest) {
  layOut(peers);
  const link = (peer) => {
    const from = peers[peer.parent];
    if (!from) return "M0 0";
    const [start, end] = [from.x + (from.i === 0 ? rootRadius : pillWidth / 2), peer.x - pillWidth / 2];
    const middle = (start + end) / 2;
    return `M${start} ${from.y}C${middle} ${from.y} ${middle} ${peer.y} ${end} ${peer.y}`;
  };
  show("tree",
    svg("g", { class: "links" }, peers.map((peer) => svg("path", { d: link(peer) }))),
    svg("g", { class: "pulses" }, peers.map((peer) => svg("path", { d: link(peer), pathLength: 1 }))),
    svg("g", {}, peers.map(drawPeer)));
  if (latest && latest.version !== replayed) {
    replayed = latest.version;
    replay(peers, latest);
  }
}

function drawPeer({ i, status, x, y, ms, version }) {
  const at = { transform: `translate(${x} ${y})` };
  if (i === 0) {
    return svg("g", { ...at, class: "publisher" }, svg("circle", { r: rootRadius }),
      svg("text", { y: -10, class: "small" }, "Publisher"), svg("text", { y: 10 }, `v${version}`));
  }
  return svg("g", { ...at, class: "reader", ...hue(status.color, status.colors) },
    svg("rect", { x: -pillWidth / 2, y: -pillHeight / 2, width: pillWidth, height: pillHeight, rx: pillHeight / 2 }),
    svg("text", { x: 20 - pillWidth / 2 }, String(i)),
    svg("text", { x: pillWidth / 2 - 10, class: "time" }, ms === null ? "–" : `${ms} ms`));
}

// replay lights each link in the order, and the proportions, of the measured arrivals.
function replay(peers, latest) {
  if (matchMedia("(prefers-reduced-motion: reduce)").matches) return;
  const pulses = document.querySelectorAll(".pulses path");
  const when = (peer) => ((peer?.ms ?? 0) / Math.max(1, latest.ms)) * replayTime;
  for (const peer of peers.filter(({ ms, parent }) => ms !== null && parent >= 0)) {
    const delay = peer.parent === 0 ? 0 : when(peers[peer.parent]);
    const duration = Math.max(200, when(peer) - delay);
    pulses[peer.i].animate({ strokeDashoffset: [1, 0] }, { delay, duration, fill: "backwards" });
    pulses[peer.i].animate({ opacity: [1, 1, 0] }, { duration: 3 * replayTime });
  }
}

function showTable(peers) {
  show("network", table(["Peer", "Colour", "Version", "Updates from", "Cache", "Its reads", "#Sent"], peers.map(({ i, status, parent, version }) => [
    html("b", {}, title(i)),
    chip(status.color, status.colors),
    number(version),
    i === 0 ? "–" : parent < 0 ? "nobody yet" : title(parent),
    html("span.gauge", {}, meter(status.cache_bytes, status.cache_limit), size(status.cache_bytes)),
    html("span.gauge", {}, readsBar(status), size(sum(readsOf([status], "bytes")))),
    size(status.bytes_sent),
  ])));
}
