// The notice that plates have changed on disk, with its offer to reload them.

import { byId, showMessage } from "./dom.js";
import { reopenJob } from "./server.js";

const POLL_MS = 1500;
const MAX_NAMED_FILES = 3; // any more are only counted

// Asks the server at intervals whether the job's files have changed, until the server stops.
export function watchForChangedPlates(job) {
  async function poll() {
    const response = await fetch(`changes.json?edition=${job.edition}`).catch(() => null);
    // `reloaded` means that another tab has already made the server open the job anew.
    const { files = [], reloaded = false } = response?.ok ? await response.json() : {};
    const fileNames = files.length > MAX_NAMED_FILES ? `${files.length} files` : files.join(", ");
    const notice = byId("changed");
    notice.hidden = !(reloaded || files.length);
    notice.firstChild.textContent = reloaded
      ? "Another tab has turned the page or reloaded the plates. This is the old proof."
      : `${fileNames} changed on disk. This is the old proof.`;
    if (response) setTimeout(poll, POLL_MS);
  }
  byId("reload").onclick = async () => showMessage(await reopenJob("reload", {}));
  poll();
}
