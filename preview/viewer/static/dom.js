// Making elements. Text always goes in as text, so a file or ink name can never be markup.

export const $ = (id) => document.getElementById(id);

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function drawing(tag, attributes, ...children) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

export const table = (rows) =>
  element("table", {}, ...rows.map((row) => element("tr", {}, ...row.map((cell) => element("td", {}, cell)))));

export const percent = (share, digits = 1) => `${(100 * share).toFixed(digits)}%`;

export function say(text) {
  Object.assign($("message"), { textContent: text ?? "", hidden: !text });
}

// Fetches a route, and shows the server's own words if it refuses. Gives null on any failure.
export async function ask(route, query, signal) {
  try {
    const response = await fetch(`${route}?${new URLSearchParams(query)}`, { signal });
    if (response.ok) return response;
    say((await response.json()).error);
  } catch (error) {
    if (error.name !== "AbortError") say("The viewer has stopped. Start it again with halftone-preview view.");
  }
  return null;
}

export async function picture(response) {
  try {
    return response && (await createImageBitmap(await response.blob()));
  } catch {
    return null; // the request was dropped half way
  }
}
