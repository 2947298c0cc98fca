// The regions being watched: their outlines, their table and their means in a frame.

import { $, element, setText } from "./dom.js";
import { enableDrawing } from "./drawing.js";
import { asToml, outline, pixelsOf } from "./shapes.js";
import { explained, NO_TRANSFER, transferKeys, transferOf } from "./transfer.js";
import { percent, quantity } from "./units.js";
import { FIELDS } from "./view.js";

const COLOURS = ["#8ab8ff", "#7ee787", "#ffffff", "#ff9bce", "#ffd866", "#c9a7ff", "#ff9d5c", "#b5c98a"];

const HEADINGS = { heat_flux: "Heat flux", temperature: "Temperature", h: "h", wetted_fraction: "Wetted", coverage: "Valid" };

function cellText(key, value) {
  if (FIELDS.includes(key)) return quantity(key, value);
  if (!Number.isFinite(value)) return "–";
  return key === "h" ? quantity(key, value) : percent(value);
}

function stroke(path, attributes) {
  const made = document.createElementNS($("shapes").namespaceURI, "path");
  for (const pair of Object.entries({ d: path, ...attributes })) made.setAttribute(...pair);
  return made;
}

/** Over the valid pixels. Coverage is their share, in whichever map has fewer. */
function means(pixels, maps) {
  const found = {};
  for (const field of FIELDS.filter((name) => maps[name])) {
    const values = maps[field];
    let [sum, valid] = [0, 0];
    for (let n = 0; n < pixels.length; n++) {
      const value = values[pixels[n]];
      if (Number.isFinite(value)) {
        sum += value;
        valid++;
      }
    }
    found[field] = sum / valid;
    found.coverage = Math.min(found.coverage ?? 1, valid / (pixels.length || 1));
  }
  return found;
}

export class Regions {
  /** Each is {region, colour, drawn}, where `drawn` tells the user's from the rig's. */
  entries = [];
  /** The quantities that the table and the charts show. */
  keys = [];
  #transfer = NO_TRANSFER;
  #size = null;
  #frame = null;
  #onChange;
  #onAddToRig;

  constructor(onChange, onAddToRig) {
    this.#onChange = onChange;
    this.#onAddToRig = onAddToRig;
    enableDrawing((draft) => this.#drawOutlines(draft), (shape) => this.#addDrawn(shape));
  }

  /** Drawn regions carry over to a run with frames of the same size. */
  reset({ width, height }, ofRig) {
    const sameSize = this.#size?.width === width && this.#size?.height === height;
    const kept = this.entries.filter(
      ({ region, drawn }) => drawn && sameSize && !ofRig.some(({ name }) => name === region.name),
    );
    [this.#size, this.#frame, this.entries] = [{ width, height }, null, []];
    for (const region of ofRig) this.#add(region, false);
    for (const { region } of kept) this.#add(region, true);
    this.setTransfer(NO_TRANSFER, []);
  }

  /** What h and the wetted fraction are measured against, in a run with these maps. */
  setTransfer(transfer, fields) {
    [this.#transfer, this.keys] = [transfer, [...FIELDS, ...transferKeys(transfer, fields), "coverage"]];
    for (const entry of this.entries) entry.frame = null;
    this.#render();
  }

  /** The lamp's patch is not heated, so its flux means nothing. */
  isLamp(name) {
    return name === this.#transfer.lamp_patch;
  }

  /** Lines as they are to be charted. */
  charted(lines) {
    return lines.map((line) => (this.isLamp(line.name) ? { ...line, heat_flux: line.time.map(() => null) } : line));
  }

  measure(entry, frame) {
    if (entry.step !== frame.step) {
      Object.assign(entry, { step: frame.step, pixels: pixelsOf(entry.region, frame) });
    }
    if (entry.frame !== frame) {
      const found = means(entry.pixels, frame.maps);
      if (this.isLamp(entry.region.name)) delete found.heat_flux;
      else Object.assign(found, transferOf(entry.pixels, frame, found, this.#transfer));
      Object.assign(entry, { frame, means: found });
    }
    return entry.means;
  }

  showMeans(frame) {
    this.#frame = frame;
    for (const entry of this.entries) {
      const found = this.measure(entry, frame);
      this.keys.forEach((key, column) => setText(entry.cells[column], cellText(key, found[key])));
    }
    setText($("transfer-note"), explained(this.#transfer, this.keys, frame));
  }

  #add(region, drawn) {
    const free = COLOURS.find((colour) => this.entries.every((entry) => entry.colour !== colour));
    this.entries.push({ region, drawn, colour: free ?? COLOURS[this.entries.length % COLOURS.length] });
  }

  #addDrawn(shape) {
    if (!this.#frame || !pixelsOf(shape, { ...this.#size, step: 1 }).length) return;
    const [kind] = Object.keys(shape);
    let number = 1;
    while (this.entries.some(({ region }) => region.name === `${kind} ${number}`)) number++;
    this.#add({ name: `${kind} ${number}`, ...shape }, true);
    this.#render();
    this.#onChange();
  }

  #remove(entry) {
    this.entries = this.entries.filter((other) => other !== entry);
    this.#render();
    this.#onChange();
  }

  #render() {
    const headings = ["Mean of", ...this.keys.map((key) => HEADINGS[key]), ""];
    $("region-columns").replaceChildren(...headings.map((text) => element("th", {}, text)));
    setText($("transfer-note"), "");
    $("regions").replaceChildren(...this.entries.map((entry) => this.#row(entry)));
    this.#drawOutlines(null);
    if (this.#frame) this.showMeans(this.#frame);
  }

  #row(entry) {
    const { region, colour, drawn } = entry;
    const swatch = element("i", { className: "swatch" });
    swatch.style.background = colour;
    entry.cells = this.keys.map(() => element("td"));
    const buttons = element("td");
    if (drawn) buttons.append(element("button", { onclick: () => this.#onAddToRig(asToml(region)) }, "To rig"));
    buttons.append(element("button", { ariaLabel: `Remove ${region.name}`, onclick: () => this.#remove(entry) }, "×"));
    return element("tr", {}, element("td", {}, swatch, " ", region.name), ...entry.cells, buttons);
  }

  #drawOutlines(draft) {
    if (!this.#size) return;
    const { width, height } = this.#size;
    const [strokes, labels, places] = [[], [], []];
    for (const { region, colour } of [...this.entries, ...(draft ? [{ region: draft, colour: "#fff" }] : [])]) {
      const { path, x, y } = outline(region, Math.max(width, height) / 80);
      strokes.push(stroke(path, { class: "halo" }), stroke(path, { stroke: colour }));
      if (!region.name) continue;
      const label = element("span", {}, region.name);
      label.style.color = colour;
      label.style.left = `clamp(0px, ${(100 * (x + 0.5)) / width}% + 3px, 100% - 70px)`;
      label.style.top = `clamp(0px, ${(100 * (y + 0.5)) / height}% + 3px, 100% - 18px)`;
      const crowd = places.filter(([a, b]) => Math.abs(a - x) < width / 12 && Math.abs(b - y) < height / 32).length;
      label.style.marginTop = `${crowd * (y > height / 2 ? -19 : 19)}px`;
      places.push([x, y]);
      labels.push(label);
    }
    $("shapes").replaceChildren(...strokes);
    $("labels").replaceChildren(...labels);
  }
}
