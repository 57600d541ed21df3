// Numbers in words.

export const number = (n) => n.toLocaleString("en");

export const count = (n, one, many = one + "s") => `${number(n)} ${n === 1 ? one : many}`;

export function size(bytes) {
  const units = ["B", "KiB", "MiB", "GiB", "TiB", "PiB"];
  let unit = 0;
  for (; bytes >= 1000 && unit < units.length - 1; unit++) bytes /= 1024;
  return `${bytes.toFixed(unit > 0 && bytes < 9.95 ? 1 : 0)}\u00a0${units[unit]}`;
}

export const rate = (bytes) => size(bytes) + "/s";

// percent never rounds some to none, or most to all.
export function percent(part, whole) {
  if (!whole) return "–";
  const share = (100 * part) / whole;
  if (share > 0 && share < 1) return "<1%";
  return share > 99 && share < 100 ? ">99%" : Math.round(share) + "%";
}

// short keeps the end of an ID, since they all start alike.
export const short = (id) => "…" + id.slice(-8);

export const sum = (numbers) => numbers.reduce((a, b) => a + b, 0);
