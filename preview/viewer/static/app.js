// The page: the job, its settings, and the parts that show them.

import { numbers, remember, renew, word } from "./address.js";
import { drawBearings } from "./bearings.js";
import { watch } from "./changes.js";
import { askForColours } from "./colours.js";
import { $, ask, element, say } from "./dom.js";
import { listFindings } from "./findings.js";
import { listen } from "./input.js";
import { Stage } from "./stage.js";
import { Tools } from "./tools.js";
import { Versions } from "./versions.js";

const job = await (await ask("job.json", {})).json();
const count = job.inks.length, start = { ...job.start, hidden: job.start.hidden.join(), shifts: job.start.shifts.join(), bits: null };
const one = (name, most) => numbers(name, 1, 0, most)?.map(Math.floor)[0] ?? start[name];
const moves = numbers("shifts", 2 * count);
const settings = {
  edition: job.edition,
  wide: matchMedia("(color-gamut: p3)").matches && "colorSpace" in ImageData.prototype,
  model: one("model", job.models.length - 1),
  illuminant: one("illuminant", job.illuminants.length - 1),
  paper: Boolean(one("paper", 1)),
  follow: Boolean(one("follow", 1)),
  gamut: Boolean(one("gamut", 1)),
  bits: one("bits", count - 1),
  hidden: new Set([...(numbers("hidden", null, 0, count - 1) ?? job.start.hidden), ...job.inks.flatMap((ink, i) => (ink.colour ? [] : [i]))]),
  shifts: moves ? job.inks.map((_, i) => moves.slice(2 * i, 2 * i + 2)) : job.start.shifts,
};
let checking; // it starts once the sheet is on screen
const stage = new Stage(job, settings.wide, () => {
  drawBearings(stage);
  if (stage.done === 1) checking ??= listFindings(stage);
});
stage.onPlace = ({ x, y, zoom }) => remember({ view: [x, y, zoom].map((value) => Number(value.toPrecision(7))).join() });
const tools = new Tools(stage), [x, y, zoom] = numbers("view", 3) ?? [];
if (zoom > 0) stage.camera = stage.limited({ x, y, zoom });
new Versions(stage);
$("gamut").nextSibling.textContent = ` Mark colours outside ${settings.wide ? "Display P3" : "sRGB"}`;

const turn = async (number) => say(await renew("page", { number }, { page: number }));
const [wanted] = numbers("page", 1, 1, job.pages) ?? [job.page];
if (wanted !== job.page) say(await renew("page", { number: wanted }, Object.fromEntries(["hidden", "shifts", "bits"].map((name) => [name, word(name)]))));
Object.assign($("pages"), { hidden: job.pages < 2 });
$("page-number").value = `Page ${job.page} of ${job.pages}`;
Object.assign($("previous"), { disabled: job.page === 1, onclick: () => turn(job.page - 1) });
Object.assign($("next"), { disabled: job.page === job.pages, onclick: () => turn(job.page + 1) });
if (job.pages > 1) remember({ page: job.page });

listen(stage, (region) => tools.probe(region));
watch(job);
askForColours(job);

const [wide, tall] = [job.width, job.height].map((side, i) => Math.round((side / job.dpi[i]) * 25.4));
document.title = `${job.name} · halftone-preview`;
$("name").textContent = job.name;
$("facts").textContent = `${wide} × ${tall} mm · ${[...new Set(job.dpi)].join(" × ")} dpi`;

const known = job.inks.flatMap((ink, i) => (ink.colour && ink.kind === "ink" ? [i] : []));
const alone = (i) => !settings.hidden.has(i) && settings.hidden.size === job.inks.length - 1;
const plates = job.inks.map((ink, i) => {
  const tick = element("input", { type: "checkbox", disabled: !ink.colour });
  const solo = element("button", { className: "quiet", disabled: !ink.colour }, "Alone");
  const swatch = element("span", { className: "swatch" });
  swatch.style.background = ink.colour ?? "none";
  tick.onchange = () => {
    settings.hidden[tick.checked ? "delete" : "add"](i);
    apply();
  };
  solo.onclick = () => {
    const shown = alone(i) ? known : [i];
    settings.hidden = new Set([...job.inks.keys()].filter((other) => !shown.includes(other)));
    apply();
  };
  const bits = element("button", { className: "quiet", title: "Its raw bits, in black and white" }, "Bits");
  bits.onclick = () => {
    settings.bits = settings.bits === i ? null : i;
    apply();
  };
  $("plates").append(element("li", {}, element("label", {}, tick, swatch, ink.kind === "ink" ? ink.name : `${ink.name} (overlay)`), solo, bits));
  return { tick, solo, bits };
});

const lists = { model: job.models, illuminant: job.illuminants, slipping: job.inks.map((ink) => ink.name) };
for (const [id, names] of Object.entries(lists)) $(id).append(...names.map((name, value) => element("option", { value }, name)));
for (const id of ["model", "illuminant", "follow", "paper", "gamut"]) {
  const property = $(id).type === "checkbox" ? "checked" : "value";
  $(id)[property] = settings[id];
  $(id).onchange = () => {
    settings[id] = $(id)[property];
    apply();
  };
}

function showRegister() {
  ["dx", "dy"].forEach((id, axis) => {
    $(id).step = job.models[settings.model].endsWith("-dots") ? 0.25 : 1;
    const pixels = settings.shifts[$("slipping").value][axis];
    $(id).value = pixels;
    $(id).nextSibling.value = `${Math.round((pixels * 25400) / job.dpi[axis])} µm`;
  });
}
["dx", "dy"].forEach((id, axis) => {
  $(id).oninput = () => {
    settings.shifts[$("slipping").value][axis] = Number($(id).value);
    showRegister();
  };
  $(id).onchange = apply;
});
$("slipping").value = Math.min(1, job.inks.length - 1);
$("slipping").onchange = showRegister;
$("reset").onclick = () => {
  settings.shifts = job.inks.map(() => [0, 0]);
  apply();
};

$("save").onclick = async () => {
  const response = stage.visible && (await ask("view.tif", { ...stage.query, zoom: stage.camera.zoom, region: stage.visible }));
  if (!response) return;
  const href = URL.createObjectURL(await response.blob());
  element("a", { href, download: `${job.name}-view.tif` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60000);
};

function apply() {
  say(null);
  showRegister();
  plates.forEach(({ tick, solo, bits }, i) => {
    tick.checked = !settings.hidden.has(i);
    solo.ariaPressed = alone(i);
    bits.ariaPressed = settings.bits === i;
  });
  const query = { ...settings, hidden: [...settings.hidden].sort().join(), shifts: settings.shifts.join() };
  const written = (value) => (typeof value === "boolean" ? Number(value) : value);
  remember(Object.fromEntries(Object.keys(start).map((name) => [name, `${query[name]}` === `${start[name]}` ? null : written(query[name])])));
  if (query.bits === null) delete query.bits;
  stage.show(query);
  tools.refresh();
}
apply();
