// The colour bar, and the controls of its range.

import { $, element, fill, setText } from "./dom.js";
import { paint } from "./paint.js";
import { SteadyRange } from "./range.js";
import { ticks, unitOf } from "./units.js";

const RAMP = Float32Array.from({ length: 256 }, (_, row) => 255 - row);
const MID_GREY = new Float32Array(256).fill(0.5);

export class ColourBar {
  #automatic = {};
  #locked = {};
  #shown = null;
  #style = null;

  constructor(onChange) {
    $("lock").addEventListener("change", () => {
      if (this.#shown) this.#locked[this.#shown.field] = $("lock").checked ? this.#shown : null;
      onChange();
    });
    for (const input of [$("low"), $("high")]) {
      // The numbers must hold still while they are being typed over.
      input.addEventListener("focus", () => $("lock").checked || $("lock").click());
      input.addEventListener("input", () => this.#typed() && onChange());
    }
  }

  /** Locked ranges are kept, so that runs can be compared. */
  reset() {
    this.#automatic = {};
  }

  /** Show the scale for a map, and return its range. */
  show(field, { maps, still }, style) {
    const scale = this.#locked[field] ?? this.#follow(field, maps[field], still);
    const [low, high] = scale.range.map((end) => Number((end / scale.unit.factor).toPrecision(9)));
    if (JSON.stringify(scale) !== JSON.stringify(this.#shown)) {
      [$("low").value, $("high").value] = [low, high];
      $("low").ariaInvalid = $("high").ariaInvalid = false;
    }
    this.#shown = scale;
    $("lock").checked = Boolean(this.#locked[field]);
    setText($("bar-unit"), scale.unit.name);
    setText($("range-unit"), scale.unit.name);
    fill($("ticks"), ticks(low, high), ({ label, position }) => {
      const tick = element("span", {}, label);
      tick.style.bottom = `${position * 100}%`;
      return tick;
    });
    if (style.colours !== this.#style?.colours || style.opacity !== this.#style.opacity) {
      paint($("bar"), 1, 256, { ...style, values: RAMP, range: [0, 256], grey: MID_GREY, greyRange: [0, 1] });
    }
    this.#style = style;
    return scale.range;
  }

  #follow(field, values, still) {
    const range = (this.#automatic[field] ??= new SteadyRange()).follow(values, still);
    return { field, range, unit: unitOf(field, Math.max(...range.map(Math.abs))) };
  }

  #typed() {
    if (!this.#shown) return false;
    const range = [$("low"), $("high")].map((input) => input.valueAsNumber * this.#shown.unit.factor);
    const span = range[1] - range[0];
    const valid = span > 1e-6 * Math.max(1, Math.abs(range[0])) && span < 1e15;
    $("low").ariaInvalid = $("high").ariaInvalid = !valid;
    if (valid) this.#locked[this.#shown.field] = this.#shown = { ...this.#shown, range };
    return valid;
  }
}
