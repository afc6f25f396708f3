// The list of what `check` finds in the job. A click on a finding moves the view to its place.

import { byId, element } from "./dom.js";
import { fetchJson } from "./server.js";
import { mmToPixels } from "./units.js";

// A finding is shown with at least this much of the page, in this share of the canvas.
const MIN_SHOWN_MM = 6;
const CANVAS_SHARE = 0.7;

// Has the server check the job, and fills in the list and the sentence above it.
export async function listFindings(viewport) {
  const verdict = await fetchJson("check.json", { edition: viewport.job.edition });
  if (!verdict) {
    byId("verdict").textContent = "The job could not be checked.";
    return;
  }
  verdict.findings.forEach((finding, index) => {
    const onclick = () => goToFinding(viewport, finding);
    const button = element(
      "button",
      { onclick },
      element("b", {}, `${index + 1}`),
      finding.message,
    );
    byId("found").append(element("li", {}, button));
  });
  byId("verdict").textContent = verdictInWords(verdict);
}

// Frames a finding on the proof, and moves the camera to it.
function goToFinding(viewport, { region }) {
  const [x, y, width, height] = region;
  const [shownWidth, shownHeight] = [width, height].map((side, axis) =>
    Math.max(side, mmToPixels(MIN_SHOWN_MM, viewport.job.dpi[axis]))
  );
  const shown = [
    x + (width - shownWidth) / 2,
    y + (height - shownHeight) / 2,
    shownWidth,
    shownHeight,
  ];
  viewport.marks.finding = region;
  viewport.glideTo(viewport.cameraFitting(shown, CANVAS_SHARE));
}

// Returns sentences that count the findings, and say which checks did not run and why.
function verdictInWords({ findings, checks }) {
  const count = findings.length;
  const leftOut = Object.values(checks).reduce((sum, check) => sum + check.left_out, 0);
  const more = leftOut ? `, and ${leftOut} more that are left out` : "";
  const sentences = [
    count ? `${count} finding${count > 1 ? "s" : ""}${more}.` : "Nothing was found.",
  ];
  for (const [name, { status, reason }] of Object.entries(checks)) {
    const extent = status === "failed" ? " in full" : "";
    if (reason) sentences.push(`The check “${name}” did not run${extent}: ${reason}.`);
  }
  return sentences.join(" ");
}
