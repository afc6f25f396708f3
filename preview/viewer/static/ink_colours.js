// The question for the colour of each ink that has none. Until it is answered, that ink is hidden.

import { byId, element, showMessage } from "./dom.js";
import { reopenJob } from "./server.js";

// Shows a form for each ink without a colour, or nothing if there is none.
export function askForInkColours(job) {
  const forms = job.inks.flatMap((ink, plate) => (ink.colour ? [] : [colourForm(job, plate)]));
  byId("colours").append(...forms);
  byId("colours").hidden = !forms.length;
}

// Returns a form in which a plate's colour is typed or picked, or the plate is said to be no ink.
function colourForm(job, plate) {
  const { name } = job.inks[plate];
  // `colour` is "#rrggbb", "L,a,b" or "none".
  async function send(colour) {
    const refusal = await reopenJob("colour", { plate, value: colour, edition: job.edition });
    showMessage(refusal && `Give L*, a* and b*, or a colour like #e4002b: ${refusal}.`);
  }
  const textBox = element("input", {
    type: "text",
    placeholder: "L, a, b or #rrggbb",
    ariaLabel: `The colour of ${name}`,
    required: true,
  });
  const picker = element("input", { type: "color", ariaLabel: `Pick a colour for ${name}` });
  picker.oninput = () => {
    textBox.value = picker.value;
  };
  const useButton = element("button", { className: "strong" }, "Use");
  const noInkButton = element(
    "button",
    { type: "button", onclick: () => send("none") },
    "It is no ink",
  );
  const form = element(
    "form",
    {},
    element("span", {}, name),
    textBox,
    picker,
    useButton,
    noInkButton,
  );
  form.onsubmit = (event) => {
    event.preventDefault();
    send(textBox.value.trim().split(/[\s,;]+/).join());
  };
  return form;
}
