// The proof on its canvas, and the camera that says which part is in view.
//
// Four kinds of picture are drawn over each other, from the roughest to the best:
//
//   backdrop  the whole sheet under the last settings, or a quick draft of it under the new ones
//   overview  the whole sheet, small, which fills in from the top as the server reads the plates
//   tiles     squares of the pyramid's level that is nearest to the zoom, scaled to fit
//   frame     what is in view, rendered at exactly this zoom once the camera rests, since a scaled
//             picture could show a false moire
//
// There are three systems of coordinates:
//
//   page    halftone pixels, which need not be square. The server's regions, [x, y, width, height],
//           are in these.
//   sheet   units as wide as a halftone pixel, and square on the paper: y is page y * pixelAspect
//   canvas  the display's pixels: (sheet - camera) * zoom + the middle of the canvas
//
// A camera is { x, y, zoom }: the point of the sheet in the middle of the canvas, and the number of
// canvas pixels for each sheet unit.
//
// The canvas's data-state is "moving", then "waiting" for the overview, "loading" the frame, and at
// last "exact". The tests read it, as they do the body's data-draft and data-done.

import { byId } from "./dom.js";
import { decodeImage, fetchImage, fetchRoute } from "./server.js";
import { CSS_PX_PER_INCH } from "./units.js";

const HIGHLIGHT_COLOUR = "#e6007e"; // as in style.css
const EMPTY_SHEET_COLOUR = "#6a6a6a"; // where no picture has arrived yet

const MAX_ZOOM = 32; // twice that of the pyramid's last level
const MAX_CACHED_TILES = 700; // about 180 MB, at 256 x 256 pixels of four bytes
const MAX_TILE_REQUESTS = 4; // at once, which leaves two of a browser's six connections free
// These set how the view looks and feels, and have no other source.
const REST_MS = 140; // for which the camera must stand still before a frame is fetched
const GLIDE_MS = 280;
const QUICK_GLIDE_MS = 160;
const OVERVIEW_POLL_MS = 200;
const FIT_SHARE = 0.92; // of the canvas, which the whole sheet takes up
const MAX_TILE_ENLARGEMENT_LOG2 = 0.2; // a level's tiles are enlarged by 15% at most
const FINDING_MARGIN_PX = 8; // between a finding and the rectangle around it

const clamp = (number, low, high) => Math.min(Math.max(number, low), high);

export class Viewport {
  constructor(job, hasDisplayP3) {
    this.job = job;
    this.canvas = byId("page");
    this.context = this.canvas.getContext("2d", {
      colorSpace: hasDisplayP3 ? "display-p3" : "srgb",
    });
    this.pixelAspect = job.dpi[0] / job.dpi[1]; // a halftone pixel's height over its width
    this.sheetSize = [job.width, job.height * this.pixelAspect];

    this.query = null; // the settings, as the parameters of every request for a picture
    this.backdrop = null;
    this.overview = null;
    this.overviewShare = 0; // that is rendered, from 0 to 1
    this.overviewHasFailed = false; // as it does if a plate is damaged
    this.tiles = new Map(); // images by "level/column_row", the oldest first; null if one failed
    this.loadingTiles = new Set(); // their names
    this.frame = null; // { image, zoom, query, corner }; its corner is in sheet units * zoom

    // What other modules draw over the proof. `overlay` is { image, region }, `probe` and `finding`
    // are regions, and `ruler` is two points on the page.
    this.marks = { overlay: null, probe: null, finding: null, ruler: null };
    // Further pictures that go with each frame. A layer has the methods
    // fetchFrame(query, corner, signal) and draw(context).
    this.layers = [];
    this.onCameraChange = () => {}; // is given the new camera
    this.onDraw = () => {};

    this.settingsAbort = null; // cancels the requests for the present settings
    this.frameAbort = null; // cancels the request for the present camera's frame
    this.restTimer = null;
    this.drawRequest = null;

    this.resizeCanvas();
    this.camera = this.cameraFitting();
    this.glideTarget = null; // the camera that a glide is on its way to; null stops the glide
    new ResizeObserver(() => {
      // The address gives a zoom to seven digits.
      const wasFitted = Math.abs(this.camera.zoom / this.cameraFitting().zoom - 1) < 1e-6;
      this.resizeCanvas();
      this.jumpTo(wasFitted ? this.cameraFitting() : this.camera);
      this.draw();
    }).observe(this.canvas);
  }

  // Gives the canvas one pixel for each of the display's.
  resizeCanvas() {
    const { width, height } = this.canvas.getBoundingClientRect();
    this.canvas.width = Math.max(1, Math.round(width * devicePixelRatio));
    this.canvas.height = Math.max(1, Math.round(height * devicePixelRatio));
  }

  // ---- The camera

  // The camera as it will be when any glide has ended. Quick steps of the wheel add up from this.
  get finalCamera() {
    return this.glideTarget ?? this.camera;
  }

  // Returns the camera that fits a region, by default the whole page, into `share` of the canvas.
  cameraFitting(
    [x, y, width, height] = [0, 0, this.job.width, this.job.height],
    share = FIT_SHARE,
  ) {
    const { canvas, pixelAspect } = this;
    const zoom = share * Math.min(canvas.width / width, canvas.height / (height * pixelAspect));
    return { x: x + width / 2, y: (y + height / 2) * pixelAspect, zoom: Math.min(zoom, MAX_ZOOM) };
  }

  // Returns the nearest camera that looks at the sheet and has an allowed zoom.
  // One can always zoom out to half the fitted size, to the size of the print, and to 1:1.
  clampedCamera({ x, y, zoom }) {
    const minZoom = Math.min(this.cameraFitting().zoom / 2, CSS_PX_PER_INCH / this.job.dpi[0], 1);
    const [width, height] = this.sheetSize;
    return { x: clamp(x, 0, width), y: clamp(y, 0, height), zoom: clamp(zoom, minZoom, MAX_ZOOM) };
  }

  // Returns the camera zoomed by `factor` about a point of the canvas, by default its middle.
  // A point d pixels from the middle shows the sheet at camera + d / zoom. To keep that fixed, the
  // camera moves by d * (1 / old zoom - 1 / new zoom).
  cameraZoomedBy(factor, [x, y] = [this.canvas.width / 2, this.canvas.height / 2]) {
    const from = this.finalCamera;
    const { zoom } = this.clampedCamera({ ...from, zoom: from.zoom * factor });
    const movePerPixel = 1 / from.zoom - 1 / zoom;
    return {
      x: from.x + (x - this.canvas.width / 2) * movePerPixel,
      y: from.y + (y - this.canvas.height / 2) * movePerPixel,
      zoom,
    };
  }

  // Moves to a camera at once, and stops any glide.
  jumpTo(camera) {
    this.glideTarget = null;
    this.setCamera(this.clampedCamera(camera));
  }

  // Moves to a camera in an animation that slows towards its end.
  // The zoom changes by equal factors. The position goes in step with 1 / zoom, which keeps the
  // point that was zoomed about where it is (see `cameraZoomedBy`).
  glideTo(camera, { quick = false } = {}) {
    if (matchMedia("(prefers-reduced-motion)").matches) {
      this.jumpTo(camera);
      return;
    }
    const from = this.camera;
    const target = this.clampedCamera(camera);
    const startMs = performance.now();
    this.glideTarget = target;
    const step = () => {
      if (this.glideTarget !== target) return;
      const timeShare = (performance.now() - startMs) / (quick ? QUICK_GLIDE_MS : GLIDE_MS);
      if (timeShare >= 1) {
        this.jumpTo(target);
        return;
      }
      const eased = 1 - (1 - timeShare) ** 3;
      const zoom = from.zoom * (target.zoom / from.zoom) ** eased;
      const pathShare = from.zoom === target.zoom
        ? eased
        : (1 / zoom - 1 / from.zoom) / (1 / target.zoom - 1 / from.zoom);
      this.setCamera({
        x: from.x + (target.x - from.x) * pathShare,
        y: from.y + (target.y - from.y) * pathShare,
        zoom,
      });
      requestAnimationFrame(step);
    };
    step();
  }

  setCamera(camera) {
    this.camera = camera;
    this.invalidateFrame();
  }

  // Drops any frame that is on its way, and fetches a new one once the camera has rested.
  invalidateFrame() {
    this.onCameraChange(this.camera);
    this.canvas.dataset.state = "moving";
    this.frameAbort?.abort();
    clearTimeout(this.restTimer);
    this.restTimer = setTimeout(() => this.fetchFrame(), REST_MS);
    this.requestDraw();
  }

  // ---- Coordinates

  // The place of the sheet's top left corner on the canvas, [x, y], rounded to a whole pixel.
  get sheetOrigin() {
    const { x, y, zoom } = this.camera;
    return [
      Math.round(this.canvas.width / 2 - x * zoom),
      Math.round(this.canvas.height / 2 - y * zoom),
    ];
  }

  // Returns the point of the page, in halftone pixels, that lies under a point of the canvas.
  canvasToPage([x, y]) {
    const [left, top] = this.sheetOrigin;
    const { zoom } = this.camera;
    return [(x - left) / zoom, (y - top) / zoom / this.pixelAspect];
  }

  // Returns a region of the page as [x, y, width, height] in sheet units.
  regionToSheet([x, y, width, height]) {
    return [x, y * this.pixelAspect, width, height * this.pixelAspect];
  }

  // Returns a rectangle of the sheet as [x, y, width, height] in whole canvas pixels.
  // The edges are rounded, and not the size, so that neighbouring tiles meet without a gap.
  sheetToCanvas([x, y, width, height]) {
    const [originX, originY] = this.sheetOrigin;
    const [left, top, right, bottom] = [x, y, x + width, y + height].map((edge) =>
      Math.round(edge * this.camera.zoom)
    );
    return [originX + left, originY + top, right - left, bottom - top];
  }

  // Returns the region between two opposite corners, cut to the page, or null if nothing is left.
  regionBetween(corner, opposite) {
    const [[left, right], [top, bottom]] = [this.job.width, this.job.height].map((side, axis) => {
      const edges = [corner[axis], opposite[axis]].map((edge) => clamp(edge, 0, side));
      return [Math.min(...edges), Math.max(...edges)];
    });
    return right > left && bottom > top ? [left, top, right - left, bottom - top] : null;
  }

  // The region of the page that is in view, or null if there is none.
  get visibleRegion() {
    const { width, height } = this.canvas;
    return this.regionBetween(this.canvasToPage([0, 0]), this.canvasToPage([width, height]));
  }

  // ---- Fetching pictures

  get overviewIsWhole() {
    return this.overviewShare === 1;
  }

  // The pictures of the whole sheet that there are, in the order in which to draw them.
  get sheetImages() {
    return [this.backdrop, this.overview].filter(Boolean);
  }

  // The level of the pyramid whose tiles suit the zoom. Each level doubles the one before it.
  get level() {
    const doublings = Math.ceil(Math.log2(this.camera.zoom) - MAX_TILE_ENLARGEMENT_LOG2);
    return clamp(this.job.one_to_one + doublings, 0, this.job.levels - 1);
  }

  // Whether the server's overview has all the detail of this zoom, and so can stand in for it.
  get zoomUsesOverview() {
    return this.level <= this.job.small;
  }

  // Whether a request for a picture at this zoom would only wait for the overview.
  get mustWaitForOverview() {
    return this.zoomUsesOverview && !this.overviewIsWhole;
  }

  // Shows the proof under new settings. What is on screen stays until something newer covers it:
  // first a draft of the sheet from what the server counted before, and then the overview.
  async showSettings(query) {
    this.settingsAbort?.abort();
    this.settingsAbort = new AbortController();
    const { signal } = this.settingsAbort;
    this.query = query;
    this.tiles.forEach((image) => image?.close());
    this.tiles = new Map();
    this.loadingTiles = new Set();
    this.backdrop = this.overview ?? this.backdrop;
    this.overview = null;
    this.overviewShare = 0;
    this.invalidateFrame();

    delete document.body.dataset.draft;
    const zoom = Math.min(this.cameraFitting().zoom, this.job.closest_draft_zoom);
    const draftResponse = await fetchRoute("draft.png", { ...query, zoom }, signal);
    const draft = draftResponse?.status === 200 && (await decodeImage(draftResponse));
    if (signal.aborted) return;
    if (draft) {
      this.backdrop = draft;
      document.body.dataset.draft = "shown";
    }
    this.requestDraw();

    while (!this.overviewIsWhole) {
      const response = await fetchRoute("overview.png", query, signal);
      const image = await decodeImage(response);
      if (signal.aborted) return;
      this.overviewHasFailed = !image;
      this.requestDraw();
      if (!image) return;
      this.overview = image;
      this.overviewShare = Number(response.headers.get("X-Done"));
      Object.assign(byId("progress"), { value: this.overviewShare, hidden: this.overviewIsWhole });
      document.body.dataset.done = this.overviewShare;
      if (!this.overviewIsWhole) {
        await new Promise((resume) => setTimeout(resume, OVERVIEW_POLL_MS));
      }
    }
    if (this.canvas.dataset.state === "waiting") this.fetchFrame();
  }

  // Fetches what is in view at exactly the camera's zoom, with each layer's picture, and draws it.
  async fetchFrame() {
    const { query, visibleRegion: region, camera: { zoom } } = this;
    if (!region || !query) return;
    this.canvas.dataset.state = this.mustWaitForOverview ? "waiting" : "loading";
    if (this.mustWaitForOverview) return;
    this.frameAbort = new AbortController();
    const { signal } = this.frameAbort;
    const corner = this.regionToSheet(region).slice(0, 2).map((edge) => Math.round(edge * zoom));
    const frameQuery = { ...query, zoom, region };
    const [image] = await Promise.all([
      fetchImage("view.png", frameQuery, signal),
      ...this.layers.map((layer) => layer.fetchFrame(frameQuery, corner, signal)),
    ]);
    if (!image || signal.aborted) return;
    this.frame?.image.close();
    this.frame = { image, zoom, query, corner };
    this.canvas.dataset.state = "exact";
    this.draw();
  }

  // Fetches the tile "level/column_row" into the cache, and drops the oldest if that is full.
  async fetchTile(name) {
    const { tiles, loadingTiles } = this; // those of the present settings, even if they change
    loadingTiles.add(name);
    tiles.set(
      name,
      await fetchImage(`page_files/${name}.png`, this.query, this.settingsAbort.signal),
    );
    loadingTiles.delete(name);
    for (const [oldestName, image] of tiles) {
      if (tiles.size <= MAX_CACHED_TILES) break;
      image?.close();
      tiles.delete(oldestName);
    }
    this.requestDraw();
  }

  // Returns a level's tiles that are in view, from the middle outwards.
  // Each is { name, x, y, side }, with its corner and its side in sheet units.
  visibleTiles(level) {
    const side = this.job.tile * 2 ** (this.job.one_to_one - level);
    const [x, y, width, height] = this.regionToSheet(this.visibleRegion ?? [0, 0, 0, 0]);
    // The 1e-6 keeps rounding from asking for a tile beyond the sheet's edge.
    const [right, bottom] = [x + width - 1e-6, y + height - 1e-6];
    const tiles = [];
    for (let row = Math.floor(y / side); row * side < bottom; row++) {
      for (let column = Math.floor(x / side); column * side < right; column++) {
        tiles.push({ name: `${level}/${column}_${row}`, x: column * side, y: row * side, side });
      }
    }
    const distance = (tile) =>
      Math.hypot(tile.x + side / 2 - this.camera.x, tile.y + side / 2 - this.camera.y);
    return tiles.sort((first, second) => distance(first) - distance(second));
  }

  // Starts to fetch the tiles in view that are missing, a few at a time. Each arrival causes a
  // draw, which calls this again.
  fetchMissingTiles() {
    if (!this.query || this.mustWaitForOverview) return;
    for (const { name } of this.visibleTiles(this.level)) {
      if (this.loadingTiles.size >= MAX_TILE_REQUESTS) return;
      if (!this.tiles.has(name) && !this.loadingTiles.has(name)) this.fetchTile(name);
    }
  }

  // ---- Drawing

  // Has the canvas drawn once before the display's next refresh, however often it is called.
  requestDraw() {
    this.drawRequest ??= requestAnimationFrame(() => {
      this.drawRequest = null;
      this.draw();
    });
  }

  // Draws the whole canvas from the pictures that have arrived, and asks for the missing tiles.
  draw() {
    const { context, frame, marks } = this;
    const sheetRectangle = this.sheetToCanvas([0, 0, ...this.sheetSize]);
    context.reset();
    context.imageSmoothingQuality = "high";
    context.save();
    context.beginPath();
    context.rect(...sheetRectangle);
    context.fillStyle = EMPTY_SHEET_COLOUR;
    context.fill();
    context.clip();
    for (const image of this.sheetImages) context.drawImage(image, ...sheetRectangle);

    // The last frame fills in under the tiles. One of older settings must not hide the overview,
    // but close up it is still the best there is. Only a frame that is exact goes over the tiles.
    const frameIsCurrent = frame !== null && frame.query === this.query;
    if (frame && (frameIsCurrent || !this.zoomUsesOverview)) this.drawFrame(frame);
    this.drawTiles();
    if (frameIsCurrent && frame.zoom === this.camera.zoom) this.drawFrame(frame);

    for (const layer of this.layers) layer.draw(context);
    if (marks.overlay) {
      context.imageSmoothingEnabled = false;
      context.globalAlpha = 0.8;
      context.drawImage(
        marks.overlay.image,
        ...this.sheetToCanvas(this.regionToSheet(marks.overlay.region)),
      );
    }
    context.restore();
    this.drawOutlines();
    this.fetchMissingTiles();
    this.onDraw();
  }

  // Draws a frame where it lies on the sheet, scaled if the zoom has changed since it was rendered.
  drawFrame({ image, corner, zoom }) {
    const onSheet = [...corner, image.width, image.height].map((pixels) => pixels / zoom);
    this.context.drawImage(image, ...this.sheetToCanvas(onSheet));
  }

  // Draws the cached tiles in view. Until there is a frame, two coarser levels fill in under them.
  drawTiles() {
    const coarsestLevel = Math.max(0, this.level - (this.frame ? 0 : 2));
    for (let level = coarsestLevel; level <= this.level; level++) {
      for (const { name, x, y, side } of this.visibleTiles(level)) {
        const image = this.tiles.get(name);
        if (!image) continue;
        const scale = side / this.job.tile; // sheet units for each of the tile's pixels
        this.context.drawImage(
          image,
          ...this.sheetToCanvas([x, y, image.width * scale, image.height * scale]),
        );
      }
    }
  }

  // Draws the probe's rectangle, the ruler, and the rectangle around a finding.
  drawOutlines() {
    const { context, marks: { probe, finding, ruler } } = this;
    const onCanvas = (region) => this.sheetToCanvas(this.regionToSheet(region));
    // A white line on a wider black one shows on any colour.
    for (const [strokeStyle, cssWidth] of [["#000", 3], ["#fff", 1]]) {
      Object.assign(context, { strokeStyle, lineWidth: cssWidth * devicePixelRatio });
      if (probe) context.strokeRect(...onCanvas(probe));
      context.beginPath();
      for (const end of ruler ?? []) context.lineTo(...onCanvas([...end, 0, 0]).slice(0, 2));
      context.stroke();
    }
    if (finding) {
      const [x, y, width, height] = onCanvas(finding);
      const margin = FINDING_MARGIN_PX;
      Object.assign(context, { strokeStyle: HIGHLIGHT_COLOUR, lineWidth: 2 * devicePixelRatio });
      context.strokeRect(x - margin, y - margin, width + 2 * margin, height + 2 * margin);
    }
  }
}
