// Asks for the colour of each ink that has none. Until then, the proof is without it.

import { renew } from "./address.js";
import { $, element, say } from "./dom.js";

export function askForColours(job) {
  async function answer(plate, value) {
    const fault = await renew("colour", { plate, value, edition: job.edition });
    say(fault && `Give L*, a* and b*, or a colour like #e4002b: ${fault}.`);
  }
  const rows = job.inks.flatMap((ink, plate) => {
    if (ink.colour) return [];
    const text = element("input", { type: "text", placeholder: "L, a, b or #rrggbb", ariaLabel: `The colour of ${ink.name}`, required: true });
    const picker = element("input", { type: "color", ariaLabel: `Pick a colour for ${ink.name}`, oninput: () => (text.value = picker.value) });
    const form = element("form", {}, element("span", {}, ink.name), text, picker, element("button", { className: "strong" }, "Use"),
      element("button", { type: "button", onclick: () => answer(plate, "none") }, "It is no ink"));
    form.onsubmit = (event) => {
      event.preventDefault();
      answer(plate, text.value.trim().split(/[\s,;]+/).join());
    };
    return [form];
  });
  $("colours").append(...rows);
  $("colours").hidden = !rows.length;
}
