// Mouse, touch and keyboard.

import { $ } from "./dom.js";

export function listen(stage, probe) {
  const { canvas, job } = stage, pointers = new Map();
  let tool = "pan", corner = null;
  const at = (event) => {
    const box = canvas.getBoundingClientRect();
    return [(event.clientX - box.left) * devicePixelRatio, (event.clientY - box.top) * devicePixelRatio];
  };
  const grip = () => {
    const [a, b = a] = pointers.values();
    return { middle: [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2], gap: Math.hypot(a[0] - b[0], a[1] - b[1]) };
  };
  const panned = ({ x, y, zoom }, dx, dy) => ({ x: x + dx / zoom, y: y + dy / zoom, zoom });

  canvas.onpointerdown = (event) => {
    if (event.button) return;
    canvas.setPointerCapture(event.pointerId);
    pointers.set(event.pointerId, at(event));
    corner = pointers.size === 1 && (tool !== "pan" || event.shiftKey) ? at(event) : null;
  };
  canvas.onpointermove = (event) => {
    if (!pointers.has(event.pointerId)) return;
    const before = grip();
    pointers.set(event.pointerId, at(event));
    const { middle, gap } = grip();
    if (corner && tool === "ruler") {
      const ends = (stage.marks.ruler = [corner, middle].map((point) => stage.toPage(point)));
      const [across, down] = job.dpi.map((dpi, i) => ((ends[1][i] - ends[0][i]) / dpi) * 25.4), mm = Math.hypot(across, down);
      const degrees = ((Math.atan2(down, across) * 180) / Math.PI + 360) % 180;
      $("measure").textContent = `${mm < 1 ? `${Math.round(mm * 1000)} µm` : `${mm.toFixed(2)} mm`} at ${degrees.toFixed(1)}°`;
      $("measure").hidden = false;
      return stage.redraw();
    }
    if (corner) {
      stage.marks.probe = stage.between(stage.toPage(corner), stage.toPage(middle));
      return stage.redraw();
    }
    stage.goal = null;
    const camera = stage.zoomed(before.gap && gap ? gap / before.gap : 1, before.middle);
    stage.move(panned(camera, before.middle[0] - middle[0], before.middle[1] - middle[1]));
  };
  canvas.onpointerup = canvas.onpointercancel = (event) => {
    pointers.delete(event.pointerId);
    if (!corner || tool === "ruler") return (corner = null);
    let ends = [corner, at(event)].map((point) => stage.toPage(point));
    if (corner.some((value, i) => Math.abs(value - at(event)[i]) < 4)) {
      // A click takes the 3 mm that a densitometer would.
      ends = [-1.5, 1.5].map((mm) => ends[0].map((value, i) => value + (mm * job.dpi[i]) / 25.4));
    }
    corner = null;
    probe(stage.between(...ends));
  };
  canvas.ondblclick = (event) => stage.glide(stage.zoomed(event.altKey ? 1 / 2 : 2, at(event)), at(event));
  canvas.addEventListener("wheel", (event) => {
    event.preventDefault();
    const turn = event.deltaY * (event.deltaMode ? 30 : 1) * (event.ctrlKey ? 4 : 1);
    stage.glide(stage.zoomed(2 ** (-turn / 240), at(event)), at(event));
  }, { passive: false });

  const take = (name) => () => {
    tool = name;
    canvas.classList.toggle("picking", name !== "pan");
    for (const id of ["pan", "pick", "ruler"]) $(id).ariaPressed = id === name;
    stage.marks.ruler = null;
    $("measure").hidden = true;
    stage.redraw();
  };
  const zoomTo = (zoom) => stage.glide({ ...(stage.goal ?? stage.camera), zoom });
  const buttons = {
    in: () => stage.glide(stage.zoomed(2)),
    out: () => stage.glide(stage.zoomed(1 / 2)),
    fit: () => stage.glide(stage.fitted()),
    print: () => zoomTo((96 * devicePixelRatio) / job.dpi[0]),
    pixels: () => zoomTo(1),
    pick: take("pick"),
    pan: take("pan"),
    ruler: take("ruler"),
  };
  for (const [id, action] of Object.entries(buttons)) $(id).onclick = action;
  const keys = { "+": "in", "=": "in", "-": "out", 0: "fit", p: "print", 1: "pixels", i: "pick", h: "pan", r: "ruler" };
  const arrows = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
  document.onkeydown = (event) => {
    if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select, input:not([type=checkbox])")) return;
    const arrow = arrows[event.key], button = keys[event.key.toLowerCase()];
    if (arrow) stage.glide(panned(stage.goal ?? stage.camera, ...arrow.map((way) => (way * canvas.height) / 5)));
    if (button) buttons[button]();
    if (arrow || button) event.preventDefault();
  };

  const map = $("navigator");
  map.onpointerdown = map.onpointermove = (event) => {
    if (event.buttons !== 1) return;
    map.setPointerCapture(event.pointerId);
    const scale = stage.size[0] / map.clientWidth;
    stage.move({ ...stage.camera, x: event.offsetX * scale, y: event.offsetY * scale });
  };
}
