// The other job over this one: blinking, wiped in from the right, or as their difference.

import { addressText, carried, updateAddress } from "./address.js";
import { byId } from "./dom.js";
import { fetchImage } from "./server.js";

const BLINK_MS = 500; // for which each job is shown in turn

// A layer of the viewport, which fetches the other job's frame whenever this job's is fetched.
export class JobComparison {
  constructor(viewport) {
    this.viewport = viewport;
    this.mode = null; // or "blink", "wipe" or "difference"
    this.frame = null; // the other job's, as `Viewport.drawFrame` takes it
    this.blinkShowsOther = false;
    this.blinkTimer = null;
    this.buttons = [...byId("versions").children];
    for (const button of this.buttons) {
      const { mode } = button.dataset;
      button.onclick = () => this.setMode(mode === this.mode ? null : mode);
    }
    const hasOtherJob = viewport.job.other;
    byId("versions-section").hidden = !hasOtherJob;
    this.setUpWipe();
    const addressMode = addressText("versions");
    const isKnownMode = this.buttons.some((button) => button.dataset.mode === addressMode);
    if (hasOtherJob && isKnownMode) this.setMode(addressMode);
  }

  // The wipe's edge is dragged over the proof, or moved by the slider in the side panel.
  setUpWipe() {
    const [edge, slider] = [byId("wipe-edge"), byId("wipe")];
    const moveEdge = (share) => { // of the canvas's width; the slider keeps it from 0 to 1
      slider.value = share;
      carried.wipe = slider.value;
      edge.style.left = `${100 * slider.value}%`;
      this.viewport.requestDraw();
    };
    slider.oninput = () => moveEdge(slider.value);
    edge.onpointerdown = (event) => edge.setPointerCapture(event.pointerId);
    edge.onpointermove = (event) => {
      if (!edge.hasPointerCapture(event.pointerId)) return;
      const { left, width } = this.viewport.canvas.getBoundingClientRect();
      moveEdge((event.clientX - left) / width);
    };
    moveEdge(carried.wipe ?? slider.value);
  }

  // Starts one way of comparing, or with null shows this job alone.
  setMode(mode) {
    this.mode = mode;
    updateAddress({ versions: mode });
    for (const button of this.buttons) button.ariaPressed = button.dataset.mode === mode;
    byId("wipe-row").hidden = byId("wipe-edge").hidden = mode !== "wipe";
    clearInterval(this.blinkTimer);
    if (mode === "blink") {
      this.blinkTimer = setInterval(() => {
        this.blinkShowsOther = !this.blinkShowsOther;
        this.viewport.requestDraw();
      }, BLINK_MS);
    }
    this.viewport.invalidateFrame();
  }

  // Fetches the other job's frame, given the query and the corner of this job's.
  async fetchFrame(query, corner, signal) {
    const image = this.mode && (await fetchImage("view.png", { ...query, other: true }, signal));
    if (signal.aborted) return;
    this.frame?.image.close();
    this.frame = image ? { image, zoom: query.zoom, corner } : null;
  }

  // Draws the other job over this one, with a caption, but only while both frames are exact.
  draw(context) {
    const { mode, frame, viewport } = this;
    const isReady = mode && frame && viewport.canvas.dataset.state === "exact";
    const captions = {
      blink: this.blinkShowsOther ? "The other job" : "This job",
      wipe: "This job | the other job",
      difference: "What differs is light",
    };
    Object.assign(byId("version"), { hidden: !isReady, textContent: captions[mode] ?? "" });
    if (!isReady || (mode === "blink" && !this.blinkShowsOther)) return;
    const { width, height } = context.canvas;
    const wipeX = Math.round(width * byId("wipe").value);
    context.save();
    if (mode === "wipe") {
      context.beginPath();
      context.rect(wipeX, 0, width - wipeX, height);
      context.clip();
    }
    if (mode === "difference") context.globalCompositeOperation = "difference";
    viewport.drawFrame(frame);
    context.restore();
  }
}
