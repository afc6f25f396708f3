// What tells the user where they are: the navigator, the scale bar and the zoom.
// The navigator is a small picture of the whole sheet, with a frame around what is in view.

import { byId } from "./dom.js";
import { mmToPixels } from "./units.js";

// Sizes in CSS pixels, chosen for the layout.
const NAVIGATOR_PX = 168; // along its longer side
const MIN_NAVIGATOR_PX = 8; // along its shorter side
const MAX_SCALE_BAR_PX = 150;

// Draws the navigator, or hides it while the whole sheet is in view.
export function drawNavigator(viewport) {
  const canvas = byId("navigator");
  const context = canvas.getContext("2d");
  const scale = NAVIGATOR_PX / Math.max(...viewport.sheetSize); // CSS pixels for each sheet unit
  const [width, height] = viewport.sheetSize.map((side) =>
    Math.max(MIN_NAVIGATOR_PX, Math.round(side * scale))
  );
  Object.assign(canvas, { width: width * devicePixelRatio, height: height * devicePixelRatio });
  Object.assign(canvas.style, { width: `${width}px`, height: `${height}px` });
  context.scale(devicePixelRatio, devicePixelRatio);
  context.imageSmoothingQuality = "high";
  for (const image of viewport.sheetImages) context.drawImage(image, 0, 0, width, height);

  const inView = viewport.regionToSheet(viewport.visibleRegion ?? [0, 0, 0, 0]);
  const [x, y, viewWidth, viewHeight] = inView.map((length) => length * scale);
  canvas.hidden = viewWidth > width - 1 && viewHeight > height - 1;
  // A white line on a wider black one shows on any colour.
  for (const [strokeStyle, lineWidth] of [["#000", 3], ["#fff", 1.5]]) {
    Object.assign(context, { strokeStyle, lineWidth });
    context.strokeRect(x, y, Math.max(viewWidth, 2), Math.max(viewHeight, 2));
  }
}

// Shows the zoom as a ratio, and the longest scale bar that fits of 1, 2 or 5 times a power of ten.
export function drawScale({ job, camera: { zoom } }) {
  const cssPxPerMm = mmToPixels(zoom, job.dpi[0]) / devicePixelRatio;
  const decadeMm = 10 ** Math.floor(Math.log10(MAX_SCALE_BAR_PX / cssPxPerMm));
  // The 0.001 allows for rounding, so that one times the decade always fits.
  const fits = (multiple) => multiple * decadeMm * cssPxPerMm <= MAX_SCALE_BAR_PX + 0.001;
  const barMm = decadeMm * [5, 2, 1].find(fits);
  const bar = byId("scale").firstChild;
  bar.style.width = `${barMm * cssPxPerMm}px`;
  bar.textContent = barMm < 1 ? `${Math.round(barMm * 1000)} µm` : `${barMm} mm`;

  const rounded = (ratio) => Number(ratio.toFixed(ratio < 10 ? 1 : 0));
  byId("zoom").value = zoom >= 1 ? `${rounded(zoom)}:1` : `1:${rounded(1 / zoom)}`;
}
