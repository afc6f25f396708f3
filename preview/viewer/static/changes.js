// Watches for plates that change on disk, and offers to reload them.

import { renew } from "./address.js";
import { $, say } from "./dom.js";

const EVERY_MS = 1500;

export function watch(job) {
  async function look() {
    const response = await fetch(`changes.json?edition=${job.edition}`).catch(() => null);
    const { files = [], reloaded = false } = response?.ok ? await response.json() : {};
    const what = files.length > 3 ? `${files.length} files` : files.join(", ");
    $("changed").hidden = !(reloaded || files.length);
    $("changed").firstChild.textContent = `${reloaded ? "The plates" : what} changed on disk. This is the old proof.`;
    if (response) setTimeout(look, EVERY_MS);
  }
  $("reload").onclick = async () => say(await renew("reload", {}));
  look();
}
