// The lists of what `check` finds and advises on this page. A click on either shows its plates, and
// moves the view to its place.

import { byId, element } from "./dom.js";
import { fetchJson } from "./server.js";
import { mmToPixels } from "./units.js";

// A finding is shown with at least this much of the page, in this share of the canvas.
const MIN_SHOWN_MM = 6;
const CANVAS_SHARE = 0.7;

// Has the server check the page, and fills in the two lists and the sentence above them.
// `showPlates` is called with the names of the plates that a clicked finding concerns.
export async function listFindings(viewport, showPlates) {
  const verdict = await fetchJson("check.json", { edition: viewport.job.edition });
  if (!verdict) {
    byId("verdict").textContent = "The page could not be checked.";
    return;
  }
  const listItem = (finding, label) => {
    function onclick() {
      showPlates(finding.inks);
      goToFinding(viewport, finding);
    }
    const button = element("button", { onclick }, element("b", {}, label), finding.message);
    return element("li", {}, button);
  };
  const listItems = (findings, prefix) =>
    findings.map((finding, index) => listItem(finding, `${prefix}${index + 1}`));
  byId("found").append(...listItems(verdict.findings, ""));
  byId("advice").append(...listItems(verdict.advice, "A"));
  byId("verdict").textContent = verdictInWords(verdict, viewport.job.pages > 1);
  const adviceLeftOut = sumOverChecks(verdict.checks, "advice_left_out");
  byId("advice-left-out").textContent = adviceLeftOut ? ` ${adviceLeftOut} more are left out.` : "";
  byId("advice-section").hidden = !verdict.advice.length;
}

const sumOverChecks = (checks, key) =>
  Object.values(checks).reduce((sum, check) => sum + check[key], 0);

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
function verdictInWords({ findings, checks }, hasOtherPages) {
  const count = findings.length;
  const leftOut = sumOverChecks(checks, "left_out");
  const where = hasOtherPages ? " on this page" : "";
  const more = leftOut ? `, and ${leftOut} more that are left out` : "";
  const sentences = [
    count ? `${count} finding${count > 1 ? "s" : ""}${where}${more}.` : `No findings${where}.`,
  ];
  for (const [name, { status, reason }] of Object.entries(checks)) {
    const extent = status === "failed" ? " in full" : "";
    if (reason) sentences.push(`The check “${name}” did not run${extent}: ${reason}.`);
  }
  return sentences.join(" ");
}
