// The proof on its canvas. While the view moves it is pieced together from tiles; once it rests,
// the engine renders it at exactly that zoom, since a scaled picture could show a false moire.
//
// The camera is in halftone pixels across, also downwards, so that it is square on the paper.

import { $, ask, picture } from "./dom.js";

const MOST_ZOOM = 32, MOST_TILES = 700, AT_ONCE = 4, REST_MS = 140;

export class Stage {
  constructor(job, wide, onChange) {
    Object.assign(this, { job, onChange, canvas: $("page"), tall: job.dpi[0] / job.dpi[1] });
    this.pen = this.canvas.getContext("2d", { colorSpace: wide ? "display-p3" : "srgb" });
    this.size = [job.width, job.height * this.tall];
    this.tiles = new Map();
    this.loading = new Set();
    this.marks = { overlay: null, probe: null, finding: null, ruler: null };
    this.layers = [];
    this.measure();
    this.camera = this.fitted();
    new ResizeObserver(() => {
      const whole = this.camera.zoom === this.fitted().zoom;
      this.measure();
      this.move(whole ? this.fitted() : this.camera);
      this.draw();
    }).observe(this.canvas);
  }

  measure() {
    const box = this.canvas.getBoundingClientRect();
    this.canvas.width = Math.max(1, Math.round(box.width * devicePixelRatio));
    this.canvas.height = Math.max(1, Math.round(box.height * devicePixelRatio));
  }

  fitted([x, y, width, height] = [0, 0, this.job.width, this.job.height], share = 0.92) {
    const zoom = share * Math.min(this.canvas.width / width, this.canvas.height / (height * this.tall));
    return { x: x + width / 2, y: (y + height / 2) * this.tall, zoom: Math.min(zoom, MOST_ZOOM) };
  }

  limited({ x, y, zoom }) {
    const within = (value, low, high) => Math.min(Math.max(value, low), high);
    const least = Math.min(this.fitted().zoom / 2, 96 / this.job.dpi[0], 1);
    return { x: within(x, 0, this.size[0]), y: within(y, 0, this.size[1]), zoom: within(zoom, least, MOST_ZOOM) };
  }

  move(camera) {
    this.goal = null;
    this.place(this.limited(camera));
  }

  // `at` is a point of the canvas that stays where it is.
  glide(camera, at = null) {
    if (matchMedia("(prefers-reduced-motion)").matches) return this.move(camera);
    const [from, goal, start] = [this.camera, this.limited(camera), performance.now()];
    this.goal = goal;
    const step = () => {
      if (this.goal !== goal) return;
      const time = Math.min(1, (performance.now() - start) / (at ? 160 : 280)), eased = 1 - (1 - time) ** 3;
      if (time === 1) return this.move(goal);
      const zoom = from.zoom * (goal.zoom / from.zoom) ** eased;
      const along = from.zoom === goal.zoom ? eased : (1 / zoom - 1 / from.zoom) / (1 / goal.zoom - 1 / from.zoom);
      this.place({ x: from.x + (goal.x - from.x) * along, y: from.y + (goal.y - from.y) * along, zoom });
      requestAnimationFrame(step);
    };
    step();
  }

  zoomed(factor, [x, y] = [this.canvas.width / 2, this.canvas.height / 2]) {
    const from = this.goal ?? this.camera, { zoom } = this.limited({ ...from, zoom: from.zoom * factor });
    const pull = 1 / from.zoom - 1 / zoom;
    return { x: from.x + (x - this.canvas.width / 2) * pull, y: from.y + (y - this.canvas.height / 2) * pull, zoom };
  }

  place(camera) {
    this.camera = camera;
    this.onPlace?.(camera);
    this.canvas.dataset.state = "moving";
    this.frameRequest?.abort();
    clearTimeout(this.resting);
    this.resting = setTimeout(() => this.fetchFrame(), REST_MS);
    this.redraw();
  }

  // Where the page's corner is on the canvas, on a whole pixel.
  get origin() {
    const { x, y, zoom } = this.camera;
    return [Math.round(this.canvas.width / 2 - x * zoom), Math.round(this.canvas.height / 2 - y * zoom)];
  }

  toPage([x, y]) {
    const [left, top] = this.origin, { zoom } = this.camera;
    return [(x - left) / zoom, (y - top) / zoom / this.tall];
  }

  // The part of the page between two corners, as the routes take it, or null if there is none.
  between(a, b) {
    const [[x, right], [y, bottom]] = [this.job.width, this.job.height].map((side, i) =>
      [Math.min(a[i], b[i]), Math.max(a[i], b[i])].map((edge) => Math.min(Math.max(edge, 0), side)));
    return right > x && bottom > y ? [x, y, right - x, bottom - y] : null;
  }

  get visible() {
    return this.between(this.toPage([0, 0]), this.toPage([this.canvas.width, this.canvas.height]));
  }

  // New settings. What is on screen stays until something newer covers it: first a draft of the
  // sheet from what was counted before, and then the exact picture.
  async show(query) {
    this.request?.abort();
    const { signal } = (this.request = new AbortController());
    this.tiles.forEach((tile) => tile?.close());
    Object.assign(this, { query, tiles: new Map(), loading: new Set(), done: 0, stale: this.overview ?? this.stale, overview: null });
    this.place(this.camera);
    delete document.body.dataset.draft;
    const zoom = Math.min(this.fitted().zoom, 2 ** (this.job.small - this.job.one_to_one));
    const answer = await ask("draft.png", { ...query, zoom }, signal);
    const draft = answer?.status === 200 && (await picture(answer));
    if (signal.aborted) return;
    if (draft) [this.stale, document.body.dataset.draft] = [draft, "shown"];
    this.redraw();
    while (this.done < 1) {
      const response = await ask("overview.png", query, signal), image = await picture(response);
      if (!image || signal.aborted) return;
      Object.assign(this, { overview: image, done: Number(response.headers.get("X-Done")) });
      Object.assign($("progress"), { value: this.done, hidden: this.done === 1 });
      document.body.dataset.done = this.done;
      this.redraw();
      if (this.done < 1) await new Promise((resume) => setTimeout(resume, 200));
    }
    if (this.canvas.dataset.state === "waiting") this.fetchFrame();
  }

  get level() {
    const wanted = this.job.one_to_one + Math.ceil(Math.log2(this.camera.zoom) - 0.2);
    return Math.min(Math.max(wanted, 0), this.job.levels - 1);
  }

  async fetchFrame() {
    const [region, { zoom }, { query }] = [this.visible, this.camera, this];
    if (!region || !query) return;
    this.canvas.dataset.state = "waiting";
    if (this.done < 1 && this.level <= this.job.small) return;
    this.canvas.dataset.state = "loading";
    const { signal } = (this.frameRequest = new AbortController());
    const corner = [region[0], region[1] * this.tall].map((edge) => Math.round(edge * zoom)), wanted = { ...query, zoom, region };
    const [image] = await Promise.all([ask("view.png", wanted, signal).then(picture), ...this.layers.map((layer) => layer.fetch(wanted, corner, signal))]);
    if (!image || signal.aborted) return;
    this.frame?.image.close();
    this.frame = { image, zoom, query, corner };
    this.canvas.dataset.state = "exact";
    this.draw();
  }

  async fetchTile(name) {
    const { tiles, loading } = this;
    loading.add(name);
    tiles.set(name, await picture(await ask(`page_files/${name}.png`, this.query, this.request.signal)));
    loading.delete(name);
    for (const [old, image] of tiles) {
      if (tiles.size <= MOST_TILES) break;
      image?.close();
      tiles.delete(old);
    }
    this.redraw();
  }

  // The tiles of a level that are in view, from the middle outwards.
  tilesOf(level) {
    const side = this.job.tile * 2 ** (this.job.one_to_one - level), found = [];
    const [x, y, width, height] = this.visible ?? [0, 0, 0, 0];
    for (let row = Math.floor((y * this.tall) / side); row * side < (y + height) * this.tall - 1e-6; row++)
      for (let column = Math.floor(x / side); column * side < x + width - 1e-6; column++)
        found.push({ name: `${level}/${column}_${row}`, x: column * side, y: row * side, side });
    const distance = (tile) => Math.hypot(tile.x + side / 2 - this.camera.x, tile.y + side / 2 - this.camera.y);
    return found.sort((a, b) => distance(a) - distance(b));
  }

  redraw() {
    this.drawing ??= requestAnimationFrame(() => {
      this.drawing = null;
      this.draw();
    });
  }

  draw() {
    const { pen } = this, [left, top] = this.origin, { zoom } = this.camera;
    const box = (x, y, width, height) => {
      const [x0, y0] = [Math.round(x * zoom), Math.round(y * zoom)];
      return [left + x0, top + y0, Math.round((x + width) * zoom) - x0, Math.round((y + height) * zoom) - y0];
    };
    const onPage = ([x, y, width, height]) => box(x, y * this.tall, width, height * this.tall);
    const sheet = box(0, 0, ...this.size);
    pen.reset();
    pen.imageSmoothingQuality = "high";
    pen.save();
    pen.beginPath();
    pen.rect(...sheet);
    pen.fillStyle = "#6a6a6a";
    pen.fill();
    pen.clip();
    for (const image of [this.stale, this.overview]) if (image) pen.drawImage(image, ...sheet);

    const drawFrame = ({ image, corner, zoom: own } = this.frame) => {
      pen.drawImage(image, ...box(corner[0] / own, corner[1] / own, image.width / own, image.height / own));
    };
    const current = this.frame?.query === this.query;
    if (this.frame && (current || this.level > this.job.small)) drawFrame();
    for (let level = Math.max(0, this.level - (this.frame ? 0 : 2)); level <= this.level; level++) {
      for (const { name, x, y, side } of this.tilesOf(level)) {
        const image = this.tiles.get(name), scale = side / this.job.tile;
        if (image) pen.drawImage(image, ...box(x, y, image.width * scale, image.height * scale));
        const wanted = level === this.level && this.query && (this.done === 1 || level > this.job.small);
        const free = !this.tiles.has(name) && !this.loading.has(name) && this.loading.size < AT_ONCE;
        if (wanted && free) this.fetchTile(name);
      }
    }
    if (this.frame && current && this.frame.zoom === zoom) drawFrame();
    for (const layer of this.layers) layer.draw(pen, drawFrame);
    if (this.marks.overlay) {
      pen.imageSmoothingEnabled = false;
      pen.globalAlpha = 0.8;
      pen.drawImage(this.marks.overlay.image, ...onPage(this.marks.overlay.region));
    }
    pen.restore();
    const { probe, finding, ruler } = this.marks;
    for (const [colour, width] of [["#000", 3], ["#fff", 1]]) {
      Object.assign(pen, { strokeStyle: colour, lineWidth: width * devicePixelRatio });
      if (probe) pen.strokeRect(...onPage(probe));
      pen.beginPath();
      for (const end of ruler ?? []) pen.lineTo(...onPage([...end, 0, 0]).slice(0, 2));
      pen.stroke();
    }
    Object.assign(pen, { strokeStyle: "#e6007e", lineWidth: 2 * devicePixelRatio });
    if (finding) pen.strokeRect(...onPage(finding).map((value, i) => value + (i < 2 ? -8 : 16)));
    this.onChange(this);
  }
}
