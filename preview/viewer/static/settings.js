// The side panel's settings: the plates that are shown, the press and the light, and the register.
// They start from the page's address, and become the query of every request for a picture.

import { addressNumbers, updateAddress } from "./address.js";
import { byId, element, showMessage } from "./dom.js";
import { pixelsToMm } from "./units.js";

const SHIFT_SLIDERS = ["dx", "dy"]; // the elements' ids, across and down

// Returns the settings in the page's address, and the server's first ones where it has none.
// The keys are the routes' parameters, which `requested_settings` in routes.py reads.
function initialSettings(job, hasDisplayP3) {
  const plateCount = job.inks.length;
  const wholeNumber = (name, max) =>
    addressNumbers(name, 1, 0, max)?.map(Math.floor)[0] ?? job.start[name] ?? null;
  const hiddenPlates = addressNumbers("hidden", null, 0, plateCount - 1) ?? job.start.hidden;
  const colourlessPlates = job.inks.flatMap((ink, plate) => (ink.colour ? [] : [plate]));
  const offsets = addressNumbers("shifts", 2 * plateCount);
  return {
    edition: job.edition,
    wide: hasDisplayP3,
    model: wholeNumber("model", job.models.length - 1), // an index of job.models
    illuminant: wholeNumber("illuminant", job.illuminants.length - 1), // and of job.illuminants
    paper: Boolean(wholeNumber("paper", 1)), // simulate the paper
    follow: Boolean(wholeNumber("follow", 1)), // follow the screen
    gamut: Boolean(wholeNumber("gamut", 1)), // mark colours that the display lacks
    bits: wholeNumber("bits", plateCount - 1), // the plate whose raw bits are shown, or null
    hidden: new Set([...hiddenPlates, ...colourlessPlates]),
    // [dx, dy] for each plate, in halftone pixels
    shifts: offsets
      ? job.inks.map((_, plate) => offsets.slice(2 * plate, 2 * plate + 2))
      : job.start.shifts,
  };
}

// Fills a <select> with names, whose values are their indices.
function fillList(id, names) {
  byId(id).append(...names.map((name, index) => element("option", { value: index }, name)));
}

export class SettingsPanel {
  // `onChange` is given the routes' query, at `apply` and whenever the user changes a setting.
  constructor(job, hasDisplayP3, onChange) {
    this.job = job;
    this.onChange = onChange;
    // The server's first settings, written as in a query. The address holds only those that differ.
    this.defaults = {
      ...job.start,
      hidden: job.start.hidden.join(),
      shifts: job.start.shifts.join(),
      bits: null,
    };
    this.settings = initialSettings(job, hasDisplayP3);
    this.plateControls = job.inks.map((ink, plate) => this.addPlateControls(ink, plate));
    this.setUpPressAndLight();
    this.setUpRegister();
  }

  // Adds a plate's line to the list of plates, and returns its three controls.
  addPlateControls(ink, plate) {
    const { job, settings } = this;
    const shownBox = element("input", { type: "checkbox", disabled: !ink.colour });
    shownBox.onchange = () => {
      if (shownBox.checked) settings.hidden.delete(plate);
      else settings.hidden.add(plate);
      this.apply();
    };
    const aloneButton = element("button", { className: "quiet", disabled: !ink.colour }, "Alone");
    aloneButton.onclick = () => {
      // A second click brings back every ink that has a colour.
      const inkPlates = job.inks.flatMap((
        { colour, kind },
        index,
      ) => (colour && kind === "ink" ? [index] : []));
      const shown = this.isShownAlone(plate) ? inkPlates : [plate];
      settings.hidden = new Set([...job.inks.keys()].filter((index) => !shown.includes(index)));
      this.apply();
    };
    const bitsButton = element("button", {
      className: "quiet",
      title: "Its raw bits, in black and white",
    }, "Bits");
    bitsButton.onclick = () => {
      settings.bits = settings.bits === plate ? null : plate;
      this.apply();
    };
    const swatch = element("span", { className: "swatch" });
    swatch.style.background = ink.colour ?? "none";
    const name = ink.kind === "ink" ? ink.name : `${ink.name} (overlay)`;
    const label = element("label", {}, shownBox, swatch, name);
    byId("plates").append(element("li", {}, label, aloneButton, bitsButton));
    return { shownBox, aloneButton, bitsButton };
  }

  isShownAlone(plate) {
    const { hidden } = this.settings;
    return !hidden.has(plate) && hidden.size === this.job.inks.length - 1;
  }

  // Connects the lists and tick boxes whose ids are the names of their settings.
  setUpPressAndLight() {
    const { job, settings } = this;
    fillList("model", job.models);
    fillList("illuminant", job.illuminants);
    byId("gamut").nextSibling.textContent = ` Mark colours outside ${
      settings.wide ? "Display P3" : "sRGB"
    }`;
    for (const name of ["model", "illuminant", "follow", "paper", "gamut"]) {
      const control = byId(name);
      const property = control.type === "checkbox" ? "checked" : "value";
      control[property] = settings[name];
      control.onchange = () => {
        settings[name] = control[property];
        this.apply();
      };
    }
  }

  // Connects the sliders that shift one plate. The proof follows only when a slider is let go.
  setUpRegister() {
    const { job, settings } = this;
    const plateList = byId("slipping");
    fillList("slipping", job.inks.map((ink) => ink.name));
    plateList.value = Math.min(1, job.inks.length - 1); // the second plate, against the first
    plateList.onchange = () => this.showRegister();
    SHIFT_SLIDERS.forEach((id, axis) => {
      byId(id).oninput = () => {
        settings.shifts[plateList.value][axis] = Number(byId(id).value);
        this.showRegister();
      };
      byId(id).onchange = () => this.apply();
    });
    byId("reset").onclick = () => {
      settings.shifts = job.inks.map(() => [0, 0]);
      this.apply();
    };
  }

  // Sets the sliders to the chosen plate's shift, and gives that in micrometres beside them.
  showRegister() {
    const { job, settings } = this;
    // Only a model of single dots can shift a plate by part of a pixel.
    const takesFractions = job.models[settings.model].endsWith("-dots");
    SHIFT_SLIDERS.forEach((id, axis) => {
      const slider = byId(id);
      const pixels = settings.shifts[byId("slipping").value][axis];
      slider.step = takesFractions ? 0.25 : 1;
      slider.value = pixels;
      slider.nextSibling.value = `${Math.round(pixelsToMm(1000 * pixels, job.dpi[axis]))} µm`;
    });
  }

  // Brings the controls, the address and the proof in line with the settings.
  apply() {
    const { settings } = this;
    showMessage(null);
    this.showRegister();
    this.plateControls.forEach(({ shownBox, aloneButton, bitsButton }, plate) => {
      shownBox.checked = !settings.hidden.has(plate);
      aloneButton.ariaPressed = this.isShownAlone(plate);
      bitsButton.ariaPressed = settings.bits === plate;
    });
    const query = {
      ...settings,
      hidden: [...settings.hidden].sort().join(),
      shifts: settings.shifts.join(),
    };
    for (const [name, byDefault] of Object.entries(this.defaults)) {
      const field = typeof query[name] === "boolean" ? Number(query[name]) : query[name];
      updateAddress({ [name]: `${query[name]}` === `${byDefault}` ? null : field });
    }
    if (query.bits === null) delete query.bits;
    this.onChange(query);
  }
}
