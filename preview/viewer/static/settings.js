// The side panel's settings: the plates that are shown, the press and the light, and the register.
// They start from the page's address, and become the query of every request for a picture.
// The address numbers the plates, and pages differ in their plates. So what the user chooses for a
// plate is also remembered by its name, in `carried.plates`.

import { addressNumbers, carried, updateAddress } from "./address.js";
import { byId, element, showMessage } from "./dom.js";
import { pixelsToMm } from "./units.js";

const SHIFT_SLIDERS = ["dx", "dy"]; // the elements' ids, across and down

// Returns what the user has chosen for plates on any page so far, unlike the server's settings:
//   hidden, shifts  Maps from a plate's name to whether it is hidden, and to its [dx, dy]
//   bits, alone     the name of the plate that is shown in that way, or null
function chosenByName() {
  carried.plates ??= { hidden: new Map(), shifts: new Map(), bits: null, alone: null };
  return carried.plates;
}

// Returns the settings in the page's address, or else those that were chosen on other pages, or
// else the server's first ones.
// The keys are the routes' parameters, which `requested_settings` in routes.py reads.
function initialSettings(job, hasDisplayP3) {
  const plateCount = job.inks.length;
  const wholeNumber = (name, max) =>
    addressNumbers(name, 1, 0, max)?.map(Math.floor)[0] ?? job.start[name] ?? null;
  const chosen = chosenByName();
  const names = job.inks.map((ink) => ink.name);
  const isHidden = (name, plate) =>
    chosen.hidden.get(name) ??
      (chosen.alone === null ? job.start.hidden.includes(plate) : name !== chosen.alone);
  const hiddenPlates = addressNumbers("hidden", null, 0, plateCount - 1) ??
    [...names.keys()].filter((plate) => isHidden(names[plate], plate));
  const chosenBits = names.includes(chosen.bits) ? names.indexOf(chosen.bits) : null;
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
    // the plate whose raw bits are shown, or null
    bits: wholeNumber("bits", plateCount - 1) ?? chosenBits,
    hidden: new Set([...hiddenPlates, ...colourlessPlates]),
    // [dx, dy] for each plate, in halftone pixels
    shifts: offsets
      ? job.inks.map((_, plate) => offsets.slice(2 * plate, 2 * plate + 2))
      : names.map((name, plate) => [...chosen.shifts.get(name) ?? job.start.shifts[plate]]),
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

  // Adds a plate's line to the list of plates, and returns it with its three controls.
  addPlateControls(ink, plate) {
    const { job, settings } = this;
    const shownBox = element("input", { type: "checkbox", disabled: !ink.colour });
    shownBox.onchange = () => {
      if (shownBox.checked) settings.hidden.delete(plate);
      else settings.hidden.add(plate);
      chosenByName().alone = null;
      this.apply();
    };
    const aloneButton = element("button", { className: "quiet", disabled: !ink.colour }, "Alone");
    aloneButton.onclick = () => {
      // A second click brings back every ink that has a colour.
      const inkPlates = job.inks.flatMap((
        { colour, kind },
        index,
      ) => (colour && kind === "ink" ? [index] : []));
      const wasAlone = this.isShownAlone(plate);
      const shown = wasAlone ? inkPlates : [plate];
      Object.assign(chosenByName(), { hidden: new Map(), alone: wasAlone ? null : ink.name });
      settings.hidden = new Set([...job.inks.keys()].filter((index) => !shown.includes(index)));
      this.apply();
    };
    const bitsButton = element("button", {
      className: "quiet",
      title: "Its raw bits, in black and white",
    }, "Bits");
    bitsButton.onclick = () => {
      this.setBits(settings.bits === plate ? null : plate);
      this.apply();
    };
    const swatch = element("span", { className: "swatch" });
    swatch.style.background = ink.colour ?? "none";
    const name = ink.kind === "ink" ? ink.name : `${ink.name} (overlay)`;
    const label = element("label", {}, shownBox, swatch, name);
    const line = element("li", {}, label, aloneButton, bitsButton);
    byId("plates").append(line);
    return { line, shownBox, aloneButton, bitsButton };
  }

  // Chooses the plate whose raw bits are shown, or with null the proof.
  setBits(plate) {
    this.settings.bits = plate;
    chosenByName().bits = this.job.inks[plate]?.name ?? null;
  }

  // Brings the plates of those names into view, and marks them in the list. A die line or a varnish
  // is drawn over the proof. Inks that have no colour can only be shown as bits.
  showPlates(names) {
    const { job, settings } = this;
    const plates = [...job.inks.keys()].filter((plate) => names.includes(job.inks[plate].name));
    const coloured = plates.filter((plate) => job.inks[plate].colour);
    this.plateControls.forEach(({ line }, plate) => {
      line.classList.toggle("concerned", plates.includes(plate));
    });
    if (!plates.length || plates.includes(settings.bits)) return;
    const bits = coloured.length ? null : plates[0];
    const revealed = coloured.filter((plate) => settings.hidden.has(plate));
    if (bits === settings.bits && !revealed.length) return;
    for (const plate of revealed) settings.hidden.delete(plate);
    if (revealed.length) chosenByName().alone = null;
    this.setBits(bits);
    this.apply();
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
      chosenByName().shifts.clear();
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

  // Brings `chosenByName` in line with the settings of this page's plates.
  rememberByName() {
    const { job: { inks, start }, settings } = this;
    const { hidden, shifts } = chosenByName();
    inks.forEach(({ name }, plate) => {
      const isHidden = settings.hidden.has(plate);
      if (isHidden === start.hidden.includes(plate)) hidden.delete(name);
      else hidden.set(name, isHidden);
      if (`${settings.shifts[plate]}` === `${start.shifts[plate]}`) shifts.delete(name);
      else shifts.set(name, settings.shifts[plate]);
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
    this.rememberByName();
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
