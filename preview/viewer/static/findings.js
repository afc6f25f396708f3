// The list of what `check` finds. A click flies to the place.

import { $, ask, element } from "./dom.js";

export async function listFindings(stage) {
  const { job } = stage, result = await (await ask("check.json", { edition: job.edition }))?.json().catch(() => null);
  if (!result) return ($("verdict").textContent = "The job could not be checked.");
  const fly = (finding) => {
    const [x, y, width, height] = finding.region, least = job.dpi.map((dpi) => (6 * dpi) / 25.4);
    const [wide, tall] = [Math.max(width, least[0]), Math.max(height, least[1])];
    stage.marks.finding = finding.region;
    stage.glide(stage.fitted([x + (width - wide) / 2, y + (height - tall) / 2, wide, tall], 0.7));
  };
  $("found").append(...result.findings.map((finding, i) =>
    element("li", {}, element("button", { onclick: () => fly(finding) }, element("b", {}, `${i + 1}`), finding.message))));
  const count = result.findings.length, checks = Object.entries(result.checks);
  const more = checks.reduce((sum, [, check]) => sum + check.left_out, 0);
  $("verdict").textContent = [
    count ? `${count} finding${count > 1 ? "s" : ""}${more ? `, and ${more} more that are left out` : ""}.` : "Nothing was found.",
    ...checks.filter(([, check]) => check.reason).map(([name, check]) => `The check “${name}” did not run${check.status === "failed" ? " in full" : ""}: ${check.reason}.`),
  ].join(" ");
}
