// Following one run: live while it lasts, and from its store afterwards.

import { get, isActive, runPath } from "./api.js";
import { $ } from "./dom.js";
import { offerHeater } from "./heater.js";
import { stream } from "./live.js";
import { LiveSeries } from "./live-series.js";
import { Player } from "./player.js";
import { offerReport } from "./report.js";
import { StoredSeries } from "./stored-series.js";

const STALE_MS = 2000;

export class Watch {
  /** The stream of a run under way is broken. */
  lost = false;
  problem = "";
  series = null;
  player = null;
  #parts;
  #onChange;
  #closing = new AbortController();
  #whyLost = "";
  #frameAt = null;
  /** Seconds between frames, since a slow camera is not a silent one. */
  #period = 0;
  #unreadable = false;
  #rigAsked = false;

  /** `parts` are the page's view, regions, chart and editor. */
  constructor(status, parts, onChange) {
    [this.status, this.#parts, this.#onChange] = [status, parts, onChange];
    parts.view.reset(status);
    parts.regions.reset(status, []);
    parts.editor.setRun(null);
    parts.chart.mark(null);
    this.series = new LiveSeries(parts.regions, parts.chart, (error) => this.report(error));
    if (isActive(status)) this.#follow();
    else this.#browse();
  }

  close() {
    this.#closing.abort();
    $("player").hidden = $("report").hidden = $("heater").hidden = true;
  }

  report(error) {
    this.problem = error.message;
    this.#onChange();
  }

  /** Why the map is not current, or nothing if it is. */
  get veil() {
    if (!isActive(this.status)) {
      if (this.#unreadable) return "That frame could not be read";
      if (!this.#browsable) return "This run stored no frames";
      return this.#frameAt === null ? "Reading the run…" : "";
    }
    if (this.lost) return `Connection lost: ${this.#whyLost || "this is not live"}`;
    if (this.#frameAt === null) return "Waiting for the first frame…";
    const age = performance.now() - this.#frameAt;
    return age > Math.max(STALE_MS, 2000 * this.#period) ? `No new frame for ${Math.floor(age / 1000)} s` : "";
  }

  get #browsable() {
    return this.status.frames_stored > 0 && this.status.fields.length > 0;
  }

  #show(frame) {
    this.#frameAt = performance.now();
    this.#parts.view.show(frame);
    if ($("veil").textContent) this.#onChange();
  }

  #follow() {
    let newest = null;
    stream(this.status.id, this.#closing.signal, {
      onStatus: (status) => {
        // The figures can wait for the page's own timer. Nobody reads them 15 times a second.
        const news = this.lost || status.state !== this.status.state || status.alarms.length !== this.status.alarms.length;
        [this.status, this.lost] = [status, false];
        if (!isActive(status)) this.#browse();
        else if (status.state === "running") this.#loadRig();
        if (news) this.#onChange();
      },
      onFrame: (frame) => {
        // A new connection starts with the newest frame, however old that is.
        if (frame.index === newest) return;
        newest = frame.index;
        this.#period = frame.time / frame.index || 0;
        this.series.add(frame);
        this.#show(frame);
      },
      onLost: (reason) => {
        this.#whyLost = reason;
        if (!this.lost) this.series.interrupt();
        this.lost = true;
        this.#onChange();
      },
    });
  }

  async #browse() {
    const { signal } = this.#closing;
    const { regions, chart } = this.#parts;
    $("heater").hidden = true;
    if (!this.#browsable) return;
    offerReport(this.status.id, signal, (error) => this.report(error));
    await this.#loadRig();
    if (signal.aborted) return;
    this.player = new Player(this.status, signal, {
      onFrame: (frame) => {
        [this.#unreadable, this.problem] = [false, ""];
        chart.mark(frame.time);
        this.#show(frame);
      },
      onError: (error) => {
        this.#unreadable = true;
        this.report(error);
      },
    });
    this.series = new StoredSeries(this.status, signal, regions, chart);
  }

  async #loadRig() {
    if (this.#rigAsked) return;
    this.#rigAsked = true;
    const { signal } = this.#closing;
    try {
      const { text, settings } = await get(`${runPath(this.status.id)}/rig`, { signal });
      this.#parts.regions.reset(this.status, settings.regions ?? []);
      this.#parts.editor.setRun(text);
      if (isActive(this.status)) offerHeater(this.status.id, settings.heater);
      else if (this.player) this.series.refresh();
      this.#loadTransfer();
    } catch (error) {
      if (!signal.aborted) this.report(error);
    }
  }

  /** Nothing waits for this, since looking a fluid up can take seconds. */
  async #loadTransfer() {
    const { signal } = this.#closing;
    try {
      const transfer = await get(`${runPath(this.status.id)}/transfer`, { signal });
      this.#parts.regions.setTransfer(transfer, this.status.fields);
      await this.series.redraw();
    } catch (error) {
      if (!signal.aborted) this.report(error);
    }
  }
}
