// The map over the camera image, and the value under the cursor.
//
// A frame is {index, time, width, height, step, maps, still}. Its maps are width by height, and
// hold every step-th pixel of the camera. It is still unless it is live or being played.

import { ColourBar } from "./colourbar.js";
import { $, chosen, onChoice, radios, setText } from "./dom.js";
import { INVALID, paint } from "./paint.js";
import { SteadyRange } from "./range.js";
import { count, quantity } from "./units.js";

export const FIELDS = ["heat_flux", "temperature"];

/** The camera's pixel under the mouse, or the nearest one. */
export function pixelAt(event) {
  const box = $("shapes").getBoundingClientRect();
  const { width, height } = $("shapes").viewBox.baseVal;
  const along = (fraction, size) => Math.max(0, Math.min(size - 1, Math.floor(fraction * size)));
  return {
    x: along((event.clientX - box.left) / box.width, width),
    y: along((event.clientY - box.top) / box.height, height),
  };
}

export class View {
  #colormaps;
  #onDrawn;
  #bar = new ColourBar(() => this.#redraw());
  #grey;
  #size;
  #frame = null;
  #pointer = null;
  #waiting = false;

  constructor(colormaps, onDrawn) {
    this.#colormaps = colormaps;
    this.#onDrawn = onDrawn;
    onChoice("field", () => this.#redraw());
    for (const id of ["opacity", "colormap"]) $(id).addEventListener("input", () => this.#redraw());
    $("shapes").addEventListener("pointermove", (event) => this.#readOut(pixelAt(event)));
    $("shapes").addEventListener("pointerleave", () => this.#readOut(null));
  }

  /** Blank, and ready for frames of this many camera pixels. */
  reset({ width, height }) {
    this.#size = { width, height };
    this.#frame = null;
    this.#grey = new SteadyRange();
    this.#bar.reset();
    $("map").width = 0;
    $("stage").style.setProperty("--aspect", width / height);
    $("shapes").setAttribute("viewBox", `-0.5 -0.5 ${width} ${height}`);
    setText($("position"), "");
    setText($("invalid"), "Invalid");
    this.#readOut(null);
  }

  /** A frame that is replaced before the screen's next refresh is never drawn. */
  show(frame) {
    this.#frame = frame;
    this.#redraw();
  }

  #redraw() {
    if (this.#waiting) return;
    this.#waiting = true;
    requestAnimationFrame(() => {
      this.#waiting = false;
      if (this.#frame) this.#draw(this.#frame);
    });
  }

  #draw(frame) {
    const { maps, width, height, step } = frame;
    const field = this.#chooseField(maps);
    const grey = maps.raw ?? maps.temperature ?? maps[field];
    const values = maps[field] ?? grey;
    const name = $("colormap").value;
    const opacity = field ? $("opacity").value / 100 : 0;
    const style = { colours: this.#colormaps[name], invalid: INVALID[name], opacity };
    const range = field ? this.#bar.show(field, frame, style) : [0, 1];
    const greyRange = this.#grey.follow(grey, frame.still);
    const invalids = paint($("map"), width, height, { ...style, values, range, grey, greyRange });
    $("colourbar").hidden = !field;
    $("map").style.width = `${(100 * width * step) / this.#size.width}%`;
    $("map").style.height = `${(100 * height * step) / this.#size.height}%`;
    $("invalid-swatch").style.background = `rgb(${style.invalid})`;
    setText($("invalid"), `Invalid: ${count(invalids)} of ${count(values.length)} pixels`);
    const thinned = step > 1 ? ` · 1 pixel in ${step} × ${step}` : "";
    setText($("position"), `Frame ${count(frame.index)} · ${frame.time.toFixed(4)} s${thinned}`);
    this.#readOut(this.#pointer);
    this.#onDrawn(frame);
  }

  #chooseField(maps) {
    for (const radio of radios("field")) radio.disabled = !maps[radio.value];
    if (maps[chosen("field")]) return chosen("field");
    const other = radios("field").find((radio) => !radio.disabled);
    if (other) other.checked = true;
    return other?.value;
  }

  #readOut(pointer) {
    this.#pointer = pointer;
    if (!pointer || !this.#frame) return setText($("cursor"), "Point at the map for its values");
    const { maps, width, step } = this.#frame;
    const [column, row] = [pointer.x, pointer.y].map((position) => Math.floor(position / step));
    const at = row * width + column;
    const parts = FIELDS.filter((field) => maps[field]).map((field) => quantity(field, maps[field][at]));
    if (maps.raw) parts.push(`raw ${Number(maps.raw[at].toPrecision(7))}`);
    setText($("cursor"), [`x ${column * step}, y ${row * step}`, ...parts].join(" · "));
  }
}
