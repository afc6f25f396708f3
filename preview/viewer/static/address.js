// The view and the settings, kept in the page's address so that it can be bookmarked or sent.

const given = new URLSearchParams(location.hash.slice(1));

// The numbers under a name, or null unless there are `count` of them and all are from `low` to `high`.
export function numbers(name, count = null, low = -Infinity, high = Infinity) {
  if (!given.has(name)) return null;
  const values = given.get(name).split(",").filter(Boolean).map(Number);
  return (count ?? values.length) === values.length && values.every((v) => Number.isFinite(v) && v >= low && v <= high) ? values : null;
}

export const word = (name) => given.get(name);

let writing;
export function remember(values) {
  for (const [name, value] of Object.entries(values)) given[value === null ? "delete" : "set"](name, ...(value === null ? [] : [value]));
  clearTimeout(writing);
  writing = setTimeout(write, 150);
}

function write() {
  history.replaceState(null, "", `#${given.toString().replaceAll("%2C", ",")}`);
}

// Asks the server for another edition of the job, whose plates may be others, and loads it.
export async function renew(route, query, kept = {}) {
  const response = await fetch(`${route}?${new URLSearchParams(query)}`, { method: "POST" });
  if (!response.ok) return (await response.json()).error;
  remember({ hidden: null, shifts: null, bits: null, ...kept });
  write();
  location.reload();
}
