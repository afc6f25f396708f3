// The view and the settings, kept after the # in the page's address, so that it can be bookmarked.

// Browsers limit how often the address may be rewritten, so changes are gathered for this long.
const WRITE_DELAY_MS = 150;

const fields = new URLSearchParams(location.hash.slice(1));
let writeTimer;

// What outlasts a page turn but has no place in the address. Each module keeps its own keys in this
// object, which is stored with the browser's entry in its history whenever the address is written.
export const carried = history.state ?? {};

// Returns the text of a field of the address, or null if it has no such field.
export const addressText = (name) => fields.get(name);

// Returns the numbers in a field of the address, or null if the field is missing or unsound.
// It is sound if it has `count` numbers, where that is given, and all are from `low` to `high`.
export function addressNumbers(name, count = null, low = -Infinity, high = Infinity) {
  if (!fields.has(name)) return null;
  const numbers = fields.get(name).split(",").filter(Boolean).map(Number);
  const inRange = (number) => Number.isFinite(number) && number >= low && number <= high;
  return (count === null || count === numbers.length) && numbers.every(inRange) ? numbers : null;
}

// Sets fields of the address from an object. A value of null removes its field.
export function updateAddress(changes) {
  for (const [name, value] of Object.entries(changes)) {
    if (value === null) fields.delete(name);
    else fields.set(name, value);
  }
  clearTimeout(writeTimer);
  writeTimer = setTimeout(writeAddressNow, WRITE_DELAY_MS);
}

// Puts the fields into the browser's address bar, without a new entry in its history.
export function writeAddressNow() {
  history.replaceState(carried, "", `#${fields.toString().replaceAll("%2C", ",")}`);
}
