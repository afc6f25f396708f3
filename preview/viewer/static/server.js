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

// Posts to a route that makes the server open the job anew, and then loads this page again.
// Returns the server's message if it refuses. The new job may have other plates, so settings that
// go by plate number are dropped from the address, except as `addressFields` gives them.
export async function reopenJob(route, query, addressFields = {}) {
  const response = await fetch(`${route}?${new URLSearchParams(query)}`, { method: "POST" });
  if (!response.ok) return (await response.json()).error;
  updateAddress({ hidden: null, shifts: null, bits: null, ...addressFields });
  writeAddressNow();
  location.reload();
  return null;
}
