// The page: the job, its settings, and the parts that show them.

import { drawBearings } from "./bearings.js";
import { watch } from "./changes.js";
import { askForColours } from "./colours.js";
import { $, ask, element, say } from "./dom.js";
import { listen } from "./input.js";
import { Stage } from "./stage.js";
import { Tools } from "./tools.js";

const job = await (await ask("job.json", {})).json();
const settings = { ...job.start, edition: job.edition, hidden: new Set(job.start.hidden) };
const stage = new Stage(job, drawBearings), tools = new Tools(stage);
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
  $("plates").append(element("li", {}, element("label", {}, tick, swatch, ink.kind === "ink" ? ink.name : `${ink.name} (overlay)`), solo));
  return { tick, solo };
});

const lists = { model: job.models, illuminant: job.illuminants, slipping: job.inks.map((ink) => ink.name) };
for (const [id, names] of Object.entries(lists)) $(id).append(...names.map((name, value) => element("option", { value }, name)));
for (const id of ["model", "illuminant", "paper", "gamut"]) {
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
  plates.forEach(({ tick, solo }, i) => {
    tick.checked = !settings.hidden.has(i);
    solo.ariaPressed = alone(i);
  });
  stage.show({ ...settings, hidden: [...settings.hidden].join(), shifts: settings.shifts.join() });
  tools.refresh();
}
apply();
