// The trees that are spreading through this node.

import { byId, html, show } from "./dom.js";
import { count, number, short, size } from "./format.js";
import { meter } from "./parts.js";

const mostShown = 6;

const isLive = (rollout) => rollout.fetching || rollout.neighbours.some((peer) => peer.fetching);

export function showRollouts(node) {
  const all = (node.rollouts ?? []).toSorted((a, b) => isLive(b) - isLive(a));
  byId("rollouts-section").hidden = all.length === 0;
  show("rollouts", all.slice(0, mostShown).map(rolloutView),
    all.length > mostShown && html("p.quiet", {}, `These are ${mostShown} of ${all.length}; freshet status lists them all.`));
}

function rolloutView(rollout) {
  const { readers, finished, sent, received, neighbours } = rollout;
  // With no size to go by, the bars only compare the peers.
  const whole = rollout.size || Math.max(received, ...neighbours.map((peer) => peer.received));
  const row = (name, peer) => html("li", { title: peer.peer ?? "" }, name, meter(peer.received, whole),
    html("span.number", {}, size(peer.received)), html("span.quiet", {}, peer.fetching ? "fetching" : "idle"));
  return html("article.rollout", {},
    html("h3", {}, title(rollout), rollout.version && `, version ${number(rollout.version)}`,
      html("span.quiet", {}, rollout.size ? ` ${size(rollout.size)}` : " size unknown")),
    html("p.quiet", {}, readers && `${number(finished)} of ${count(readers, "reader")} finished. `,
      `This node sent ${size(sent)}`, sent && rollout.size && ` (${(sent / rollout.size).toFixed(2)} copies)`, ` and received ${size(received)}.`),
    html("ul", {}, (rollout.fetching || received > 0) && row(html("b", {}, "This node"), rollout),
      neighbours.map((peer) => row(html("code", {}, short(peer.peer)), peer))));
}

function title({ label, name, cid, id }) {
  return label || html("code", { title: name || cid || id }, name || cid ? short(name || cid) : `tree ${id}`);
}
