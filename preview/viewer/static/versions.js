// The other job over this one: blinking, wiped in from the right, or as their difference.

import { remember, word } from "./address.js";
import { $, ask, picture } from "./dom.js";

const BLINK_MS = 500;

export class Versions {
  constructor(stage) {
    Object.assign(this, { stage, mode: null, frame: null });
    const buttons = [...$("versions").children];
    for (const button of buttons) button.onclick = () => this.choose(button.dataset.mode === this.mode ? null : button.dataset.mode);
    $("versions-section").hidden = !stage.job.other;
    $("wipe").oninput = () => stage.redraw();
    stage.layers.push(this);
    if (stage.job.other && buttons.some((button) => button.dataset.mode === word("versions"))) this.choose(word("versions"));
  }

  choose(mode) {
    this.mode = mode;
    remember({ versions: mode });
    for (const button of $("versions").children) button.ariaPressed = button.dataset.mode === mode;
    $("wipe-row").hidden = mode !== "wipe";
    clearInterval(this.blinking);
    if (mode === "blink") this.blinking = setInterval(() => ((this.earlier = !this.earlier), this.stage.redraw()), BLINK_MS);
    this.stage.place(this.stage.camera);
  }

  // Beside each exact frame of the stage.
  async fetch(query, corner, signal) {
    const image = this.mode && (await picture(await ask("view.png", { ...query, other: true }, signal)));
    if (signal.aborted) return;
    this.frame?.image.close();
    this.frame = image ? { image, zoom: query.zoom, corner } : null;
  }

  draw(pen, drawFrame) {
    const { width, height } = pen.canvas, ready = this.mode && this.frame && this.stage.canvas.dataset.state === "exact";
    const caption = { blink: this.earlier ? "The other job" : "This job", wipe: "This job | the other job", difference: "What differs is light" };
    Object.assign($("version"), { hidden: !ready, textContent: caption[this.mode] ?? "" });
    if (!ready || (this.mode === "blink" && !this.earlier)) return;
    const edge = Math.round(width * $("wipe").value);
    pen.save();
    if (this.mode === "wipe") {
      pen.beginPath();
      pen.rect(edge, 0, width - edge, height);
      pen.clip();
    }
    if (this.mode === "difference") pen.globalCompositeOperation = "difference";
    drawFrame(this.frame);
    pen.restore();
    pen.fillStyle = "#e6007e";
    if (this.mode === "wipe") pen.fillRect(edge - 1, 0, 2, height);
  }
}
