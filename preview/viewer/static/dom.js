// Helpers that find and make the page's elements.
// Text always goes in as text, so a file's or an ink's name can never be markup.

export const byId = (id) => document.getElementById(id);

// Returns a new HTML element with those properties. Each child is an element or a text.
export function element(tag, properties = {}, ...children) {
  const node = Object.assign(document.createElement(tag), properties);
  node.append(...children);
  return node;
}

// Returns a new SVG element with those attributes. Each child is an element or a text.
export function svgElement(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

// Returns a table element, from an array of rows that are arrays of texts.
export function table(rows) {
  const tableRow = (row) => element("tr", {}, ...row.map((cell) => element("td", {}, cell)));
  return element("table", {}, ...rows.map(tableRow));
}

// Returns a share from 0 to 1 as a text such as "12.5%".
export const percent = (share, digits = 1) => `${(100 * share).toFixed(digits)}%`;

// Shows a notice over the proof, or with no text hides it.
export function showMessage(text) {
  Object.assign(byId("message"), { textContent: text ?? "", hidden: !text });
}
