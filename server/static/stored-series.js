// Charts of an ended run, which the service works out from the store.

import { post, runPath } from "./api.js";
import { $, setText } from "./dom.js";
import { count } from "./units.js";

const MAX_POINTS = 5000;

export class StoredSeries {
  #status;
  #signal;
  #regions;
  #chart;
  #whole;
  #wanted;
  #shown = { index: [0], time: [0] };
  #loading = false;
  #drawn = null;

  constructor(status, signal, regions, chart) {
    [this.#status, this.#signal, this.#regions, this.#chart] = [status, signal, regions, chart];
    this.#wanted = this.#whole = { start: 0, stop: status.frames_stored, zoom: null };
    this.refresh();
  }

  /** The last charted frame at or before a time. */
  indexAt(when) {
    const { index, time } = this.#shown;
    return index[Math.max(0, time.findLastIndex((value) => value <= when))];
  }

  /** Read the frames between two times, in more detail; or the whole run, for null. */
  zoom(times) {
    const { index, time } = this.#shown;
    const after = times && (index[time.findIndex((value) => value >= times[1])] ?? Infinity);
    this.#wanted = times
      ? { start: this.indexAt(times[0]), stop: Math.min(after + 1, this.#wanted.stop), zoom: times }
      : this.#whole;
    this.refresh();
  }

  /** With the quantities that the regions now show, and without reading the run again. */
  redraw() {
    if (!this.#drawn) return;
    const { lines, zoom } = this.#drawn;
    return this.#chart.draw(this.#regions.charted(lines), { live: false, zoom, keys: this.#regions.keys });
  }

  /** One request at a time, as each reads the store. */
  async refresh() {
    this.#wanted = { ...this.#wanted };
    if (this.#loading) return;
    this.#loading = true;
    setText($("chart-note"), "Reading the run…");
    let wanted, note;
    while (wanted !== this.#wanted && !this.#signal.aborted) {
      wanted = this.#wanted;
      note = await this.#draw(wanted).catch((error) => `The chart is not up to date. ${error.message}`);
    }
    this.#loading = false;
    if (!this.#signal.aborted) setText($("chart-note"), note);
  }

  async #draw({ start, stop, zoom }) {
    const entries = [...this.#regions.entries];
    if (!entries.length) {
      this.#drawn = null;
      await this.#chart.draw([], { live: false });
      return "Draw on the map to chart a point or a region.";
    }
    const body = { regions: entries.map(({ region }) => region), start, stop, max_points: MAX_POINTS, peaks: true };
    const { index, step, time, regions } = await post(`${runPath(this.#status.id)}/series`, body);
    this.#signal.throwIfAborted();
    const lines = regions.map((found, n) => ({
      name: found.name,
      colour: entries[n].colour,
      time,
      heat_flux: found.heat_flux_mean,
      temperature: found.temperature_mean,
      h: found.h,
      wetted_fraction: found.wetted_fraction,
      coverage: found.coverage,
    }));
    this.#shown = { index, time };
    this.#drawn = { lines, zoom };
    await this.redraw();
    const peaks = step > 1 ? `of one frame in ${count(step)}, so briefer ones can be missed` : "of them all";
    const some = `${count(time.length)} of ${count(stop - start)} frames, with the peaks ${peaks}`;
    return `${time.length < stop - start ? some : "Every frame"}. Click to seek, drag to zoom, double-click to reset.`;
  }
}
