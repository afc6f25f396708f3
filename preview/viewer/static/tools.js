// The probe, and the checks that run on what is in view.

import { $, ask, drawing, element, percent, say, table } from "./dom.js";

const differences = (s) => table([["Mean ΔE00", s.mean.toFixed(2)], ["95th percentile", s.p95.toFixed(2)], ["Largest", s.max.toFixed(2)]]);
const MAPS = {
  ink: {
    label: "Limit, %", value: 300, peak: (value) => percent(value, 0),
    describe: (s) => table([...s.inks.map((i) => [i.name, percent(i.coverage), `${i.area_cm2.toFixed(1)} cm²`]), ["Highest total", "", percent(s.max, 0)]]),
  },
  dots: {
    label: "Smallest dot that holds, µm", value: 20, peak: (value) => `${value} dots`,
    describe: (s) => table(s.inks.map((i) => [i.name, `${i.dots} dots`, `${i.holes} holes`])),
  },
  moire: { label: "Mark above ΔE", value: 1, describe: (s) => table([["Strongest, ΔE", s.max.toFixed(1)]]) },
  compare: { label: "Mark above ΔE00", value: 2, describe: differences },
};

function spectrum({ wavelengths, reflectance }) {
  const [first, last, top] = [wavelengths[0], wavelengths.at(-1), Math.max(1, ...reflectance)];
  const x = (nm) => 22 + (258 * (nm - first)) / (last - first), y = (value) => 84 - (78 * value) / top;
  return drawing("svg", { viewBox: "0 0 284 100", class: "spectrum", role: "img", "aria-label": "Reflectance spectrum" },
    ...[0, 0.5, 1].flatMap((v) => [drawing("line", { x1: 22, x2: 280, y1: y(v), y2: y(v) }), drawing("text", { x: 9, y: y(v) + 3 }, `${v}`)]),
    ...[400, 500, 600, 700].map((nm) => drawing("text", { x: x(nm), y: 98 }, `${nm} nm`)),
    drawing("polyline", { points: wavelengths.map((nm, i) => `${x(nm)},${y(reflectance[i])}`).join(" ") }));
}

export class Tools {
  constructor(stage) {
    this.stage = stage;
    const { job } = stage, option = (value, text) => element("option", { value }, text);
    $("against").append(
      ...(job.other ? [option("job", "the other job")] : []),
      ...job.models.map((name, i) => option(`model:${i}`, `model ${name}`)),
      ...job.illuminants.map((name, i) => option(`illuminant:${i}`, `light ${name}`)));
    $("against").value = job.other ? "job" : "model:1";
    for (const button of $("tools").children) button.onclick = () => this.choose(button.dataset.tool);
    $("against").onchange = () => this.check();
    $("value").onchange = () => {
      MAPS[this.tool].value = $("value").value;
      this.check();
    };
  }

  choose(tool) {
    this.tool = tool === this.tool ? null : tool;
    for (const button of $("tools").children) button.ariaPressed = button.dataset.tool === this.tool;
    const map = MAPS[this.tool];
    $("against-row").hidden = this.tool !== "compare";
    $("value-row").hidden = !map;
    if (map) [$("value-row").firstChild.textContent, $("value").value] = [map.label, map.value];
    this.check();
  }

  // After the settings have changed.
  refresh() {
    if (this.tool) this.check();
    if (this.stage.marks.probe) this.probe(this.stage.marks.probe);
  }

  async check() {
    const { stage, tool } = this, map = MAPS[tool], region = stage.visible;
    this.checking?.abort();
    const { signal } = (this.checking = new AbortController());
    stage.marks.overlay = null;
    stage.redraw();
    say(null);
    $("findings").replaceChildren(...(tool && region ? [element("p", { className: "hint" }, "Measuring…")] : []));
    if (!tool || !region) return;
    const own = map ? { value: map.value, against: $("against").value } : {};
    const response = await ask(map ? `maps/${tool}.json` : "screens.json", { ...stage.query, ...own, region }, signal);
    const found = await response?.json().catch(() => null);
    if (signal.aborted) return;
    if (!found) return $("findings").replaceChildren();
    if (!map) {
      const cells = (s) => (s.kind === "AM" ? [`${s.lpi.toFixed(1)} lpi`, `${s.angle.toFixed(1)}°`] : ["", s.kind === "FM" ? "FM" : "no tints"]);
      return $("findings").replaceChildren(table(found.map((screen) => [screen.ink, ...cells(screen)])));
    }
    const image = element("img", { src: found.overlay, onload: () => stage.redraw() });
    stage.marks.overlay = { image, region: found.region };
    const places = found.areas.slice(0, 4).map((area, i) => element("button",
      { title: "Go there", onclick: () => stage.glide(stage.fitted(area.region, 0.6)) },
      `Area ${i + 1} · ${map.peak?.(area.peak) ?? area.peak.toFixed(1)}`));
    const verdict = places.length ? `${percent(found.share_marked)} is marked.` : "Nothing is marked.";
    $("findings").replaceChildren(map.describe(found), element("p", {}, verdict), element("div", { className: "places" }, ...places));
  }

  async probe(region) {
    const { stage } = this;
    this.probing?.abort();
    const { signal } = (this.probing = new AbortController());
    stage.marks.probe = region;
    stage.redraw();
    const found = region && (await (await ask("probe.json", { ...stage.query, region }, signal))?.json().catch(() => null));
    if (!found || signal.aborted) return;
    const [l, a, b] = found.lab.map((value) => value.toFixed(1));
    $("probe").replaceChildren(
      element("p", { className: "lab" }, `L* ${l}    a* ${a}    b* ${b}`),
      table([...Object.entries(found.coverages), ["Total ink", found.total_ink]].map(([name, share]) =>
        [name, percent(share), ...(found.tints ? [name in found.tints ? `${percent(found.tints[name])} in the file` : ""] : [])])),
      spectrum(found),
      element("details", {}, element("summary", {}, "Overlaps"), table(found.npac.slice(0, 32).map((p) => [p.name, percent(p.area)]))));
    $("probe-section").scrollIntoView({ block: "nearest" });
  }
}
