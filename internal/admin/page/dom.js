// Building and updating elements. Strings only ever become text nodes.

export const byId = (id) => document.getElementById(id);

// fill sets attributes, and those named --x as CSS properties, which the page's policy
// allows where it forbids a style attribute.
function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("--")) element.style.setProperty(name, value);
    else element.setAttribute(name, value);
  }
  element.append(...children.flat().filter(Boolean));
  return element;
}

// html makes an element from "tag.class.class". Children that are false or empty are left out.
export function html(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  if (classes.length) element.className = classes.join(" ");
  return fill(element, attributes, children);
}

export const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// show gives an element new children. It touches only what differs, so that a selection,
// the focus and a running animation all outlast an update.
export function show(id, ...children) {
  patch(byId(id), fill(document.createDocumentFragment(), {}, children));
}

function patch(parent, wanted) {
  const next = [...wanted.childNodes];
  while (parent.childNodes.length > next.length) parent.lastChild.remove();
  next.forEach((node, i) => {
    const old = parent.childNodes[i];
    if (!old) parent.append(node);
    else if (old.cloneNode().isEqualNode(node.cloneNode())) patch(old, node);
    else old.replaceWith(node);
  });
}

// table makes a head and a body. A heading that starts with # is over numbers. Each cell
// knows its heading, for narrow screens where rows are stacked.
export function table(headings, rows) {
  const kind = (i) => (headings[i].startsWith("#") ? ".number" : "");
  const words = headings.map((heading) => heading.replace("#", ""));
  return [
    html("thead", {}, html("tr", {}, words.map((word, i) => html("th" + kind(i), { scope: "col" }, word)))),
    html("tbody", {}, rows.map((row) =>
      html("tr", {}, row.map((cell, i) => html("td" + kind(i), { "data-heading": words[i] }, cell))))),
  ];
}
