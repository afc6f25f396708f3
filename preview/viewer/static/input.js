// Mouse, touch and keyboard: moving and zooming the view, the probe's rectangle, and the ruler.
// A point is [x, y] in canvas pixels, unless it is said to be on the page.

import { carried } from "./address.js";
import { byId } from "./dom.js";
import { CSS_PX_PER_INCH, mmToPixels, pixelsToMm } from "./units.js";

const CLICK_PROBE_MM = 3; // the side of the square that a click probes, as a densitometer would
// These set how the controls feel, and have no other source.
const MIN_DRAG_PX = 4; // a probe's rectangle that is narrower or lower than this is a click
const WHEEL_PX_PER_DOUBLING = 240;
const WHEEL_PX_PER_LINE = 30; // for a wheel that reports lines in place of pixels
const PINCH_SPEED = 4; // a touchpad's pinch arrives as a slow wheel with Ctrl held
const ARROW_STEPS_PER_HEIGHT = 5; // presses of an arrow key that move the view by its height

// The ids of the buttons that choose what a drag does: move the page, probe, or measure.
const POINTER_MODES = ["pan", "pick", "ruler"];
// The id of the button that each key presses.
const SHORTCUTS = {
  "+": "in",
  "=": "in",
  "-": "out",
  0: "fit",
  p: "print",
  1: "pixels",
  i: "pick",
  h: "pan",
  r: "ruler",
};
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

// Connects all controls of the view. `onProbe` is called with the region to probe, or with null.
export function listenForInput(viewport, onProbe) {
  const pointer = { mode: "pan" }; // set by the buttons, and read during a drag
  listenForDrags(viewport, pointer, onProbe);
  listenForZooming(viewport);
  listenToButtonsAndKeys(viewport, pointer);
  listenToNavigator(viewport);
}

// Returns the point of the canvas at which a mouse or touch event took place.
function eventPoint(canvas, event) {
  const { left, top } = canvas.getBoundingClientRect();
  return [(event.clientX - left) * devicePixelRatio, (event.clientY - top) * devicePixelRatio];
}

// Returns a camera that is moved by so many canvas pixels.
const pannedCamera = ({ x, y, zoom }, dx, dy) => ({ x: x + dx / zoom, y: y + dy / zoom, zoom });

// One pointer drags the page, the probe's rectangle or the ruler. Two pointers pinch to zoom.
function listenForDrags(viewport, pointer, onProbe) {
  const { canvas } = viewport;
  const pressedPoints = new Map(); // the latest point of each pointer that is down, by its id
  let dragStart = null; // the point where a probe or a ruler began; null while the page is moved

  // Returns the middle of the first two pointers and their distance, which is 0 if there is one.
  function pinch() {
    const [[x0, y0], [x1, y1] = [x0, y0]] = pressedPoints.values();
    return { middle: [(x0 + x1) / 2, (y0 + y1) / 2], distance: Math.hypot(x0 - x1, y0 - y1) };
  }

  canvas.onpointerdown = (event) => {
    if (event.button) return; // any but the main button
    const point = eventPoint(canvas, event);
    canvas.setPointerCapture(event.pointerId);
    pressedPoints.set(event.pointerId, point);
    const startsMark = pressedPoints.size === 1 && (pointer.mode !== "pan" || event.shiftKey);
    dragStart = startsMark ? point : null;
  };
  canvas.onpointermove = (event) => {
    if (!pressedPoints.has(event.pointerId)) return;
    const before = pinch();
    pressedPoints.set(event.pointerId, eventPoint(canvas, event));
    const { middle, distance } = pinch();
    if (dragStart) {
      const ends = [dragStart, middle].map((point) => viewport.canvasToPage(point));
      if (pointer.mode === "ruler") showRuler(viewport, ends);
      else viewport.marks.probe = viewport.regionBetween(...ends);
      viewport.requestDraw();
      return;
    }
    viewport.glideTarget = null;
    const factor = before.distance && distance ? distance / before.distance : 1;
    const zoomed = viewport.cameraZoomedBy(factor, before.middle);
    viewport.jumpTo(
      pannedCamera(zoomed, before.middle[0] - middle[0], before.middle[1] - middle[1]),
    );
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => {
    pressedPoints.delete(event.pointerId);
    const start = dragStart;
    dragStart = null;
    if (start && pointer.mode !== "ruler") {
      onProbe(probedRegion(viewport, start, eventPoint(canvas, event)));
    }
  };
}

// Returns the region that a drag between two points probes, or for a click a square around it.
function probedRegion(viewport, start, end) {
  const pageStart = viewport.canvasToPage(start);
  const isClick = start.some((coordinate, axis) => Math.abs(coordinate - end[axis]) < MIN_DRAG_PX);
  if (!isClick) return viewport.regionBetween(pageStart, viewport.canvasToPage(end));
  const offsetBy = (mm) =>
    pageStart.map((pixels, axis) => pixels + mmToPixels(mm, viewport.job.dpi[axis]));
  return viewport.regionBetween(offsetBy(-CLICK_PROBE_MM / 2), offsetBy(CLICK_PROBE_MM / 2));
}

// Lays the ruler between two points on the page, and shows its length and its clockwise angle.
function showRuler(viewport, [start, end]) {
  viewport.marks.ruler = [start, end];
  const [acrossMm, downMm] = viewport.job.dpi.map((dpi, axis) =>
    pixelsToMm(end[axis] - start[axis], dpi)
  );
  const mm = Math.hypot(acrossMm, downMm);
  const degrees = ((Math.atan2(downMm, acrossMm) * 180) / Math.PI + 360) % 180;
  const length = mm < 1 ? `${Math.round(mm * 1000)} µm` : `${mm.toFixed(2)} mm`;
  Object.assign(byId("measure"), {
    textContent: `${length} at ${degrees.toFixed(1)}°`,
    hidden: false,
  });
}

// The wheel and a double click zoom about the pointer.
function listenForZooming(viewport) {
  const { canvas } = viewport;
  function zoomAtPointer(factor, event) {
    const camera = viewport.cameraZoomedBy(factor, eventPoint(canvas, event));
    viewport.glideTo(camera, { quick: true });
  }
  function onWheel(event) {
    event.preventDefault();
    const wheelPx = event.deltaY * (event.deltaMode ? WHEEL_PX_PER_LINE : 1) *
      (event.ctrlKey ? PINCH_SPEED : 1);
    zoomAtPointer(2 ** (-wheelPx / WHEEL_PX_PER_DOUBLING), event);
  }
  canvas.ondblclick = (event) => zoomAtPointer(event.altKey ? 1 / 2 : 2, event);
  canvas.addEventListener("wheel", onWheel, { passive: false });
}

// The header's buttons for the zoom and the pointer's mode, their shortcuts, and the arrow keys.
function listenToButtonsAndKeys(viewport, pointer) {
  const { canvas, job } = viewport;
  function setPointerMode(mode) {
    pointer.mode = carried.pointerMode = mode;
    canvas.classList.toggle("picking", mode !== "pan");
    for (const id of POINTER_MODES) byId(id).ariaPressed = id === mode;
    viewport.marks.ruler = null;
    byId("measure").hidden = true;
    viewport.requestDraw();
  }
  const zoomTo = (zoom) => viewport.glideTo({ ...viewport.finalCamera, zoom });
  const actions = {
    in: () => viewport.glideTo(viewport.cameraZoomedBy(2)),
    out: () => viewport.glideTo(viewport.cameraZoomedBy(1 / 2)),
    fit: () => viewport.glideTo(viewport.cameraFitting()),
    print: () => zoomTo((CSS_PX_PER_INCH * devicePixelRatio) / job.dpi[0]),
    pixels: () => zoomTo(1),
  };
  for (const mode of POINTER_MODES) actions[mode] = () => setPointerMode(mode);
  for (const [id, action] of Object.entries(actions)) byId(id).onclick = action;
  if (carried.pointerMode) setPointerMode(carried.pointerMode);

  document.onkeydown = (event) => {
    const isTyping = event.target.matches("select, input:not([type=checkbox])");
    if (event.ctrlKey || event.metaKey || event.altKey || isTyping) return;
    const direction = ARROWS[event.key];
    const buttonId = SHORTCUTS[event.key.toLowerCase()];
    if (direction) {
      const [dx, dy] = direction.map((sign) => (sign * canvas.height) / ARROW_STEPS_PER_HEIGHT);
      viewport.glideTo(pannedCamera(viewport.finalCamera, dx, dy));
    }
    if (buttonId) actions[buttonId]();
    if (direction || buttonId) event.preventDefault();
  };
}

// A click or a drag in the navigator centres the view on that place.
function listenToNavigator(viewport) {
  const canvas = byId("navigator");
  canvas.onpointerdown = canvas.onpointermove = (event) => {
    if (event.buttons !== 1) return; // unless just the main button is down
    canvas.setPointerCapture(event.pointerId);
    const scale = viewport.sheetSize[0] / canvas.clientWidth; // sheet units for each CSS pixel
    viewport.jumpTo({ ...viewport.camera, x: event.offsetX * scale, y: event.offsetY * scale });
  };
}
