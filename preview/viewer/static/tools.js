// The probe, and the tools that measure what is in view: screens, ink, dots, moire and compare.

import { carried } from "./address.js";
import { byId, element, percent, showMessage, svgElement, table } from "./dom.js";
import { fetchJson } from "./server.js";

// Chosen to fit the side panel.
const MAX_LISTED_AREAS = 4;
const MAX_LISTED_PRIMARIES = 32;
const AREA_CANVAS_SHARE = 0.6; // which a marked area takes up when the view goes to it

// The tools that make a map, by their names in the route /maps/. Each has
//   label, threshold  the caption and the value of its number box, which starts as the library's
//   peakInWords       which writes the highest value of a marked area
//   tableRows         which turns the map's summary into the rows of a table
const MAP_TOOLS = {
  ink: {
    label: "Limit, %",
    threshold: 300,
    peakInWords: (totalInk) => percent(totalInk, 0),
    tableRows: ({ inks, max }) => [
      ...inks.map((ink) => [ink.name, percent(ink.coverage), `${ink.area_cm2.toFixed(1)} cm²`]),
      ["Highest total", "", percent(max, 0)],
    ],
  },
  dots: {
    label: "Smallest dot that holds, µm",
    threshold: 20,
    peakInWords: (count) => `${count} dots`,
    tableRows: ({ inks }) =>
      inks.map((ink) => [ink.name, `${ink.dots} dots`, `${ink.holes} holes`]),
  },
  moire: {
    label: "Mark above ΔE",
    threshold: 1,
    peakInWords: (deltaE) => deltaE.toFixed(1),
    tableRows: ({ max }) => [["Strongest, ΔE", max.toFixed(1)]],
  },
  compare: {
    label: "Mark above ΔE00",
    threshold: 2,
    peakInWords: (deltaE) => deltaE.toFixed(1),
    tableRows: (
      { mean, p95, max },
    ) => [["Mean ΔE00", mean.toFixed(2)], ["95th percentile", p95.toFixed(2)], [
      "Largest",
      max.toFixed(2),
    ]],
  },
};

// Returns the cells of a table's row for one plate's screen.
function screenRow({ ink, kind, lpi, angle }) {
  if (kind === "AM") return [ink, `${lpi.toFixed(1)} lpi`, `${angle.toFixed(1)}°`];
  return [ink, "", kind === "none" ? "no tints" : kind];
}

// Returns a table of a probe's coverages. With plate curves, it also gives the tints in the file.
function coverageTable({ coverages, total_ink: totalInk, tints }) {
  const rows = [...Object.entries(coverages), ["Total ink", totalInk]].map(([name, coverage]) => {
    const cells = [name, percent(coverage)];
    if (tints) cells.push(name in tints ? `${percent(tints[name])} in the file` : "");
    return cells;
  });
  return table(rows);
}

// Returns an SVG plot of a probe's reflectance against the wavelength in nanometres.
function spectrumPlot({ wavelengths, reflectance }) {
  const [left, right, top, bottom] = [22, 280, 6, 84]; // of the axes, in a picture of 284 x 100
  const [firstNm, lastNm] = [wavelengths[0], wavelengths.at(-1)];
  const fullScale = Math.max(1, ...reflectance); // brightened paper can reflect more than 1
  const x = (nm) => left + ((right - left) * (nm - firstNm)) / (lastNm - firstNm);
  const y = (share) => bottom - ((bottom - top) * share) / fullScale;
  const gridLines = [0, 0.5, 1].flatMap((share) => [
    svgElement("line", { x1: left, x2: right, y1: y(share), y2: y(share) }),
    svgElement("text", { x: 9, y: y(share) + 3 }, `${share}`),
  ]);
  const nmLabels = [400, 500, 600, 700].map((nm) =>
    svgElement("text", { x: x(nm), y: 98 }, `${nm} nm`)
  );
  const points = wavelengths.map((nm, band) => `${x(nm)},${y(reflectance[band])}`).join(" ");
  const attributes = {
    viewBox: "0 0 284 100",
    class: "spectrum",
    role: "img",
    "aria-label": "Reflectance spectrum",
  };
  return svgElement(
    "svg",
    attributes,
    ...gridLines,
    ...nmLabels,
    svgElement("polyline", { points }),
  );
}

// The two sections of the side panel that measure: "Check what is in view" and "Probe".
export class Tools {
  constructor(viewport) {
    this.viewport = viewport;
    this.toolName = null; // or "screens", or a key of MAP_TOOLS
    this.toolAbort = null; // each cancels a request that a newer one has overtaken
    this.probeAbort = null;

    const { job } = viewport;
    const option = (value, text) => element("option", { value }, text);
    byId("against").append(
      ...(job.other ? [option("job", "the other job")] : []),
      ...job.models.map((name, index) => option(`model:${index}`, `model ${name}`)),
      ...job.illuminants.map((name, index) => option(`illuminant:${index}`, `light ${name}`)),
    );
    byId("against").value = job.other ? "job" : "model:1";
    if (carried.against && (job.other || carried.against !== "job")) {
      byId("against").value = carried.against;
    }
    byId("against").onchange = () => {
      carried.against = byId("against").value;
      this.runTool();
    };
    for (const button of byId("tools").children) {
      button.onclick = () => {
        this.chooseTool(button.dataset.tool === this.toolName ? null : button.dataset.tool);
        this.runTool();
      };
    }
    byId("value").onchange = () => {
      MAP_TOOLS[this.toolName].threshold = byId("value").value;
      carried.thresholds = { ...carried.thresholds, [this.toolName]: byId("value").value };
      this.runTool();
    };
    for (const [name, threshold] of Object.entries(carried.thresholds ?? {})) {
      MAP_TOOLS[name].threshold = threshold;
    }
    if (carried.tool) this.chooseTool(carried.tool); // which the first `refresh` runs
  }

  // Chooses a tool and shows its controls, or with null puts the chosen one away.
  chooseTool(name) {
    this.toolName = carried.tool = name;
    for (const button of byId("tools").children) {
      button.ariaPressed = button.dataset.tool === this.toolName;
    }
    const mapTool = MAP_TOOLS[this.toolName];
    byId("against-row").hidden = this.toolName !== "compare";
    byId("value-row").hidden = !mapTool;
    if (mapTool) {
      byId("value-row").firstChild.textContent = mapTool.label;
      byId("value").value = mapTool.threshold;
    }
  }

  // Runs the chosen tool and the probe again, as is needed after the settings have changed.
  refresh() {
    if (this.toolName) this.runTool();
    if (this.viewport.marks.probe) this.probe(this.viewport.marks.probe);
  }

  // Clears the last tool's result, and shows that of the chosen tool for what is in view.
  async runTool() {
    const { viewport, toolName } = this;
    const panel = byId("findings");
    const region = viewport.visibleRegion;
    this.toolAbort?.abort();
    this.toolAbort = new AbortController();
    const { signal } = this.toolAbort;
    viewport.marks.overlay = null;
    viewport.requestDraw();
    showMessage(null);
    panel.replaceChildren();
    if (!toolName || !region) return;

    panel.append(element("p", { className: "hint" }, "Measuring…"));
    const mapTool = MAP_TOOLS[toolName];
    const route = mapTool ? `maps/${toolName}.json` : "screens.json";
    const mapQuery = mapTool ? { value: mapTool.threshold, against: byId("against").value } : {};
    const measurement = await fetchJson(route, { ...viewport.query, ...mapQuery, region }, signal);
    if (signal.aborted) return;
    if (!measurement) panel.replaceChildren();
    else if (mapTool) this.showMap(mapTool, measurement);
    else panel.replaceChildren(table(measurement.map(screenRow)));
  }

  // Lays a map's marks over the proof, and shows its figures, with a button for each large area.
  showMap(mapTool, summary) {
    const { viewport } = this;
    const image = element("img", { src: summary.overlay, onload: () => viewport.requestDraw() });
    viewport.marks.overlay = { image, region: summary.region };
    const areaButtons = summary.areas.slice(0, MAX_LISTED_AREAS).map(({ region, peak }, index) => {
      const onclick = () => viewport.glideTo(viewport.cameraFitting(region, AREA_CANVAS_SHARE));
      return element(
        "button",
        { title: "Go there", onclick },
        `Area ${index + 1} · ${mapTool.peakInWords(peak)}`,
      );
    });
    const sentence = areaButtons.length
      ? `${percent(summary.share_marked)} is marked.`
      : "Nothing is marked.";
    byId("findings").replaceChildren(
      table(mapTool.tableRows(summary)),
      element("p", {}, sentence),
      element("div", { className: "places" }, ...areaButtons),
    );
  }

  // Outlines a region and shows its colour, coverages, spectrum and overlaps. Null only removes the
  // outline.
  async probe(region) {
    const { viewport } = this;
    this.probeAbort?.abort();
    this.probeAbort = new AbortController();
    const { signal } = this.probeAbort;
    viewport.marks.probe = region;
    viewport.requestDraw();
    const reading = region &&
      (await fetchJson("probe.json", { ...viewport.query, region }, signal));
    if (!reading || signal.aborted) return;
    const [l, a, b] = reading.lab.map((coordinate) => coordinate.toFixed(1));
    const overlaps = reading.npac.slice(0, MAX_LISTED_PRIMARIES).map((
      primary,
    ) => [primary.name, percent(primary.area)]);
    byId("probe").replaceChildren(
      element("p", { className: "lab" }, `L* ${l}    a* ${a}    b* ${b}`),
      coverageTable(reading),
      spectrumPlot(reading),
      element("details", {}, element("summary", {}, "Overlaps"), table(overlaps)),
    );
    byId("probe-section").scrollIntoView({ block: "nearest" });
  }
}
