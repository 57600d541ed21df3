// The pieces that the node's view and the demo's share.

import { html, show, table } from "./dom.js";
import { number, percent, rate, size, sum } from "./format.js";

// span is how many samples a chart shows.
export const span = 60;

const origins = [
  { key: "local", name: "Own cache", about: "or store" },
  { key: "side_step", name: "Side step", about: "another peer's cache" },
  { key: "crowd", name: "Crowd", about: "a recent reader" },
  { key: "holder", name: "Holder", about: "such as the publisher" },
];

export const hue = (color, colors) => ({ "--hue": Math.round((360 * color) / colors) });

// chip shows a peer's colour, with its number for those who cannot tell 150 apart.
export const chip = (color, colors) =>
  colors && html("span.chip", { ...hue(color, colors), title: `Colour ${color} of ${colors}` }, String(color));

export const meter = (part, whole) =>
  html("span.bar", {}, part > 0 && html("i.used", { "--share": Math.min(1, part / whole) }));

export const legend = (key, name, about) =>
  [html("i.swatch." + key), name, about && html("span.quiet", {}, " " + about)];

export function showFigures(...figures) {
  show("figures", figures.map(([name, value, detail]) =>
    html("div", {}, html("dt", {}, name), html("dd.value", {}, value), html("dd.quiet", {}, detail))));
}

// readsOf adds up some nodes' reads, in blocks or bytes, for each origin.
export const readsOf = (nodes, unit) => origins.map(({ key }) => sum(nodes.map((node) => node.reads[key][unit])));

export function readsBar(node) {
  const bytes = readsOf([node], "bytes");
  const words = origins.map(({ name }, i) => `${name} ${percent(bytes[i], sum(bytes))}`).join(", ");
  return html("span.bar", { role: "img", "aria-label": words, title: words },
    origins.map(({ key }, i) => bytes[i] > 0 && html("i." + key, { "--share": bytes[i] / sum(bytes) })));
}

// ratesOf turns counters, which pick takes from each sample, into their rises a second.
export const ratesOf = (samples, pick) =>
  samples.slice(1).map((sample, i) => {
    const before = pick(samples[i]);
    return pick(sample).map((value, j) => ((value - before[j]) * 1000) / (sample.at - samples[i].at));
  });

// showChart stacks bytes a second, newest on the right, with one series for each key.
export function showChart(id, keys, rates, idle) {
  const peak = Math.max(0, ...rates.map(sum));
  const top = 2 ** Math.ceil(Math.log2(Math.max(peak, 1024)));
  const columns = [...Array(span - rates.length).fill([]), ...rates];
  show(id,
    html("div.axis", {}, rate(top)),
    html("div.plot", { role: "img", "aria-label": `The last minute, with a peak of ${rate(peak)}` },
      columns.map((values) =>
        html("span", {}, values.map((value, i) => value > 0 && html("i." + keys[i], { "--share": value / top })))),
      peak === 0 && rates.length > 0 && html("p.quiet", {}, idle)),
    html("div.axis", {}, html("span", {}, "a minute ago"), html("span", {}, "now")));
}

// showReads shows some nodes' totals, under a chart of history: samples with a time and reads.
export function showReads(nodes, history) {
  const [blocks, bytes] = [readsOf(nodes, "blocks"), readsOf(nodes, "bytes")];
  showChart("reads-chart", origins.map(({ key }) => key),
    ratesOf(history, (sample) => readsOf([sample], "bytes")), "No blocks are being read.");
  show("reads", table(["Since the start", "#Blocks", "#Bytes", "#Share"], origins.map(({ key, name, about }, i) =>
    [legend(key, name, about), number(blocks[i]), size(bytes[i]), html("b", {}, percent(bytes[i], sum(bytes)))])));
}
