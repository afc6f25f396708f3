// The page's entry point. It fetches the job and connects these parts:
//
//   viewport.js     the proof on its canvas: the camera, the tiles and the exact frames
//   input.js        mouse, touch and keyboard, which move the camera, probe and measure
//   settings.js     the plates, press, light and register, which make the query of every picture
//   navigator.js    the small map of the sheet, the scale bar and the zoom
//   pages.js        the thumbnails, and the turning of pages
//   findings.js     the lists of what `check` finds and advises
//   tools.js        the probe, and the measurements of what is in view
//   compare.js      the other job over this one
//   reload.js       the notice that plates have changed on disk
//   ink_colours.js  the question for an ink's missing colour
//
// `job` is the answer of /job.json, whose keys `Session.description` in session.py explains. Its
// `edition` goes with each request, so that the server can refuse a page that is out of date.

import { addressNumbers, carried, updateAddress } from "./address.js";
import { JobComparison } from "./compare.js";
import { byId, element } from "./dom.js";
import { listFindings } from "./findings.js";
import { askForInkColours } from "./ink_colours.js";
import { listenForInput } from "./input.js";
import { drawNavigator, drawScale } from "./navigator.js";
import { followAddressToPage, Pages } from "./pages.js";
import { watchForChangedPlates } from "./reload.js";
import { fetchJson, fetchRoute } from "./server.js";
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

// Lists the notes that opening the page gave, such as those on a PDF.
function showNotes({ notes }) {
  byId("notes").append(...notes.map((note) => element("li", {}, note)));
  byId("notes-section").hidden = !notes.length;
  byId("note-count").textContent = notes.length;
}

// Starts the camera where the address says, and from then on writes its moves to the address.
// After a turn to a page of another size, the camera stays fitted to that page.
function keepCameraInAddress(viewport) {
  viewport.onCameraChange = ({ x, y, zoom }) => {
    updateAddress({ view: [x, y, zoom].map((number) => Number(number.toPrecision(7))).join() });
  };
  const { width, height, dpi } = viewport.job;
  const pageSize = [width, height, ...dpi].join();
  const isSameSize = (carried.pageSize ?? pageSize) === pageSize;
  carried.pageSize = pageSize;
  const [x, y, zoom] = addressNumbers("view", 3) ?? [];
  if (zoom > 0 && isSameSize) viewport.camera = viewport.clampedCamera({ x, y, zoom });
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
  if (await followAddressToPage(job)) return;
  const hasDisplayP3 = matchMedia("(color-gamut: p3)").matches &&
    "colorSpace" in ImageData.prototype;

  // These two take room from the canvas, so they come before the page is fitted to it.
  showHeading(job);
  const pages = new Pages(job);
  const viewport = new Viewport(job, hasDisplayP3);
  keepCameraInAddress(viewport);
  viewport.layers.push(new JobComparison(viewport));
  const tools = new Tools(viewport);
  const settingsPanel = new SettingsPanel(job, hasDisplayP3, (query) => {
    viewport.showSettings(query);
    tools.refresh();
  });

  let checkHasStarted = false;
  viewport.onDraw = () => {
    drawNavigator(viewport);
    drawScale(viewport);
    // The check waits until the sheet is on screen, so as not to compete with it for the cores.
    if ((viewport.overviewIsWhole || viewport.overviewHasFailed) && !checkHasStarted) {
      checkHasStarted = true;
      listFindings(viewport, (names) => settingsPanel.showPlates(names));
      pages.allowNewThumbnails();
    }
  };
  listenForInput(viewport, (region) => tools.probe(region));
  watchForChangedPlates(job);
  askForInkColours(job);
  showNotes(job);
  byId("save").onclick = () => saveView(viewport);
  settingsPanel.apply();
}

await start();
