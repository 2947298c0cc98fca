// Charts of a run under way, made from the frames that the page receives. They cost the service
// nothing.

import { $, setText } from "./dom.js";

const KEPT = 450;
const REDRAW_MS = 1000;
const KEYS = ["time", "heat_flux", "temperature", "h", "wetted_fraction", "coverage"];

export class LiveSeries {
  #regions;
  #chart;
  #onError;
  #lines = new WeakMap();
  #drawnAt = -Infinity;

  constructor(regions, chart, onError) {
    [this.#regions, this.#chart, this.#onError] = [regions, chart, onError];
    setText($("chart-note"), "Only the frames shown, so brief peaks can be missed until the run ends.");
    this.refresh();
  }

  add(frame) {
    for (const entry of this.#regions.entries) {
      this.#push(entry, { time: frame.time, ...this.#regions.measure(entry, frame) });
    }
    if (!document.hidden && performance.now() - this.#drawnAt > REDRAW_MS) this.refresh();
  }

  /** Leave a gap, where frames were not seen. */
  interrupt() {
    for (const entry of this.#regions.entries) {
      const time = this.#line(entry).time.at(-1);
      if (time !== undefined) this.#push(entry, { time });
    }
  }

  refresh() {
    this.#drawnAt = performance.now();
    const lines = this.#regions.entries.map((entry) => this.#line(entry));
    this.#chart.draw(this.#regions.charted(lines), { live: true, keys: this.#regions.keys }).catch(this.#onError);
  }

  redraw() {
    this.refresh();
  }

  #line(entry) {
    if (!this.#lines.has(entry)) {
      const columns = Object.fromEntries(KEYS.map((key) => [key, []]));
      this.#lines.set(entry, { name: entry.region.name, colour: entry.colour, ...columns });
    }
    return this.#lines.get(entry);
  }

  #push(entry, sample) {
    const line = this.#line(entry);
    for (const key of KEYS) if (line[key].push(sample[key]) > KEPT) line[key].shift();
  }
}
