// The page's entry point. It fetches the job and connects these parts:
//
//   viewport.js     the proof on its canvas: the camera, the tiles and the exact frames
//   input.js        mouse, touch and keyboard, which move the camera, probe and measure
//   settings.js     the plates, press, light and register, which make the query of every picture
//   navigator.js    the small map of the sheet, the scale bar and the zoom
//   findings.js     the list of what `check` finds
//   tools.js        the probe, and the measurements of what is in view
//   compare.js      the other job over this one
//   reload.js       the notice that plates have changed on disk
//   ink_colours.js  the question for an ink's missing colour
//
// `job` is the answer of /job.json, whose keys `Session.description` in session.py explains. Its
// `edition` goes with each request, so that the server can refuse a page that is out of date.

import { addressNumbers, addressText, updateAddress } from "./address.js";
import { JobComparison } from "./compare.js";
import { byId, element, showMessage } from "./dom.js";
import { listFindings } from "./findings.js";
import { askForInkColours } from "./ink_colours.js";
import { listenForInput } from "./input.js";
import { drawNavigator, drawScale } from "./navigator.js";
import { watchForChangedPlates } from "./reload.js";
import { fetchJson, fetchRoute, reopenJob } from "./server.js";
import { SettingsPanel } from "./settings.js";
import { Tools } from "./tools.js";
import { pixelsToMm } from "./units.js";
import { Viewport } from "./viewport.js";

const DOWNLOAD_LIFETIME_MS = 60000; // after which a saved view's memory is freed

// Shows the job's name, its size on the paper and its resolution.
function showHeading(job) {
  const [widthMm, heightMm] = [job.width, job.height].map((pixels, axis) =>
    Math.round(pixelsToMm(pixels, job.dpi[axis]))
  );
  document.title = `${job.name} · halftone-preview`;
  byId("name").textContent = job.name;
  byId("facts").textContent = `${widthMm} × ${heightMm} mm · ${
    [...new Set(job.dpi)].join(" × ")
  } dpi`;
}

// Sets up the buttons that turn the pages, and goes to the page that the address names.
async function setUpPages(job) {
  const [addressPage] = addressNumbers("page", 1, 1, job.pages) ?? [job.page];
  if (addressPage !== job.page) {
    // The address's settings for plates were meant for that page, so they stay.
    const plateFields = Object.fromEntries(
      ["hidden", "shifts", "bits"].map((name) => [name, addressText(name)]),
    );
    showMessage(await reopenJob("page", { number: addressPage }, plateFields));
  }
  const turnTo = async (number) =>
    showMessage(await reopenJob("page", { number }, { page: number }));
  byId("pages").hidden = job.pages < 2;
  byId("page-number").value = `Page ${job.page} of ${job.pages}`;
  Object.assign(byId("previous"), {
    disabled: job.page === 1,
    onclick: () => turnTo(job.page - 1),
  });
  Object.assign(byId("next"), {
    disabled: job.page === job.pages,
    onclick: () => turnTo(job.page + 1),
  });
  if (job.pages > 1) updateAddress({ page: job.page });
}

// Starts the camera where the address says, and from then on writes its moves to the address.
function keepCameraInAddress(viewport) {
  viewport.onCameraChange = ({ x, y, zoom }) => {
    updateAddress({ view: [x, y, zoom].map((number) => Number(number.toPrecision(7))).join() });
  };
  const [x, y, zoom] = addressNumbers("view", 3) ?? [];
  if (zoom > 0) viewport.camera = viewport.clampedCamera({ x, y, zoom });
}

// Downloads what is in view as a TIFF file, at the present zoom.
async function saveView(viewport) {
  const region = viewport.visibleRegion;
  const query = { ...viewport.query, zoom: viewport.camera.zoom, region };
  const response = region && (await fetchRoute("view.tif", query));
  if (!response) return;
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: `${viewport.job.name}-view.tif` }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_LIFETIME_MS);
}

async function start() {
  const job = await fetchJson("job.json", {});
  const hasDisplayP3 = matchMedia("(color-gamut: p3)").matches &&
    "colorSpace" in ImageData.prototype;

  const viewport = new Viewport(job, hasDisplayP3);
  let checkHasStarted = false;
  viewport.onDraw = () => {
    drawNavigator(viewport);
    drawScale(viewport);
    // The check waits until the sheet is on screen, so as not to compete with it for the cores.
    if (viewport.overviewIsWhole && !checkHasStarted) {
      checkHasStarted = true;
      listFindings(viewport);
    }
  };
  keepCameraInAddress(viewport);
  viewport.layers.push(new JobComparison(viewport));
  const tools = new Tools(viewport);
  const settingsPanel = new SettingsPanel(job, hasDisplayP3, (query) => {
    viewport.showSettings(query);
    tools.refresh();
  });

  await setUpPages(job);
  listenForInput(viewport, (region) => tools.probe(region));
  watchForChangedPlates(job);
  askForInkColours(job);
  showHeading(job);
  byId("save").onclick = () => saveView(viewport);
  settingsPanel.apply();
}

await start();
