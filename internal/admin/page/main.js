// Asks the node for its status each second, while the page can be seen.

import { showDemo } from "./demo.js";
import { byId, show } from "./dom.js";
import { showNode } from "./node.js";
import { span } from "./parts.js";

const pace = 1000;
// requestTimeout is a little more than the server gives the node.
const requestTimeout = 6000;

let samples = [];
let lastHeard;

async function ask() {
  const response = await fetch("status.json", { signal: AbortSignal.timeout(requestTimeout) });
  if (!response.ok) throw new Error(`status ${response.status}`);
  return { ...(await response.json()), at: performance.now() };
}

function showSample(sample) {
  // After a restart or a gap, the samples before it would give false rates.
  const last = samples.at(-1);
  if (last?.node.started !== sample.node.started || sample.at - last.at > requestTimeout) samples = [];
  samples = [...samples.slice(-span), sample];
  lastHeard = new Date();
  document.body.className = sample.demo ? "live of-demo" : "live of-node";
  (sample.demo ? showDemo : showNode)(samples);
  document.querySelector("main").hidden = false;
  byId("gone").hidden = true;
  show("state", "Live");
  document.title = "freshet";
}

function showGone() {
  const what = samples.at(-1)?.demo ? "The demo has stopped." : "The node has stopped, or cannot be reached.";
  document.body.classList.replace("live", "gone");
  show("gone", what, lastHeard && ` These figures are from ${lastHeard.toLocaleTimeString()}.`, " This page keeps trying.");
  byId("gone").hidden = false;
  show("state", "No answer");
  document.title = "No answer · freshet";
}

for (;;) {
  const tick = new Promise((resolve) => setTimeout(resolve, pace));
  if (!document.hidden) await ask().then(showSample, showGone);
  await tick;
}
