// Requests to the viewer's server, whose routes are in preview/viewer/routes.py.

import { updateAddress, writeAddressNow } from "./address.js";
import { showMessage } from "./dom.js";

// Returns the response of a route, or null on any failure, which it also shows to the user.
// `query` is an object of parameters. `signal` may abort the request, which is no failure to show.
export async function fetchRoute(route, query, signal) {
  try {
    const response = await fetch(`${route}?${new URLSearchParams(query)}`, { signal });
    if (response.ok) return response;
    showMessage((await response.json()).error);
  } catch (error) {
    if (error.name !== "AbortError") {
      showMessage("The viewer has stopped. Start it again with halftone-preview view.");
    }
  }
  return null;
}

// Returns the JSON that a route answers with, or null if the request fails or is aborted.
export async function fetchJson(route, query, signal) {
  const response = await fetchRoute(route, query, signal);
  return response && response.json().catch(() => null);
}

// Returns the picture that a route answers with, or null if the request fails or is aborted.
export async function fetchImage(route, query, signal) {
  return decodeImage(await fetchRoute(route, query, signal));
}

// Returns the picture in a response as an ImageBitmap, or null if there is none.
export async function decodeImage(response) {
  try {
    return response && (await createImageBitmap(await response.blob()));
  } catch {
    return null; // the request was dropped half way
  }
}

// Posts to a route. Returns null, or the reason why the server did not do as it was asked.
export async function post(route, query) {
  const url = `${route}?${new URLSearchParams(query)}`;
  const response = await fetch(url, { method: "POST" }).catch(() => null);
  if (!response) return "the viewer has stopped";
  return response.ok ? null : (await response.json()).error;
}

// Loads this web page again, once the server has opened the job anew. That may have other plates,
// so the address's fields that go by plate number are dropped, except as `addressFields` gives
// them. settings.js remembers those settings by the plates' names.
export function loadPageAgain(addressFields = {}) {
  updateAddress({ hidden: null, shifts: null, bits: null, ...addressFields });
  writeAddressNow();
  location.reload();
}

// Posts to a route that makes the server open the job anew, and then loads this web page again.
// Returns the server's message if it refuses.
export async function reopenJob(route, query, addressFields = {}) {
  const refusal = await post(route, query);
  if (!refusal) loadPageAgain(addressFields);
  return refusal;
}
