// The rig for the next run, checked by the service as it is typed.

import { post } from "./api.js";
import { $, element, setText } from "./dom.js";

const PAUSE_MS = 350;

export class RigEditor {
  #edited = false;
  #own = { text: "", note: "" };
  #ofRun = null;
  #timer;

  constructor() {
    $("rig").addEventListener("input", () => this.#changed(true));
    $("rig-copy").addEventListener("click", () => this.#write(this.#ofRun, true));
    $("rig-reset").addEventListener("click", () => this.#write(this.#own.text, false));
    $("rig-open").addEventListener("click", () => $("rig-file").click());
    $("rig-file").addEventListener("change", async ({ target }) => {
      if (target.files.length) this.#write(await target.files[0].text(), true);
      target.value = "";
    });
    $("rig-save").addEventListener("click", () => {
      const href = URL.createObjectURL(new Blob([$("rig").value], { type: "application/toml" }));
      element("a", { href, download: "rig.toml" }).click();
      URL.revokeObjectURL(href);
    });
  }

  /** Undefined, which leaves the source to its own rig, until the user has changed something. */
  get text() {
    return this.#edited ? $("rig").value : undefined;
  }

  /** What to show until then, and what to say before and after. */
  setSource(own) {
    this.#own = own;
    if (this.#edited) this.#explain();
    else this.#write(own.text, false);
  }

  setRun(text) {
    this.#ofRun = text;
    $("rig-copy").disabled = !text;
  }

  /** An untouched editor starts from the run's rig, since that is what the region was drawn on. */
  append(table) {
    const text = this.text ?? this.#ofRun ?? $("rig").value;
    if (!text.includes(table.trim())) this.#write(`${text.trimEnd()}\n\n${table}`, true);
    $("rig-lines").lastChild.scrollIntoView({ block: "nearest" });
  }

  #write(text, edited) {
    $("rig").value = text;
    this.#changed(edited);
  }

  #changed(edited) {
    this.#edited = edited;
    this.#explain();
    this.#showErrors([]);
    clearTimeout(this.#timer);
    if (edited) this.#timer = setTimeout(() => this.#check(), PAUSE_MS);
  }

  #explain() {
    $("rig-reset").disabled = !this.#edited;
    const note = this.#edited ? `The next run uses this text. ${this.#own.caution ?? ""}` : this.#own.note;
    setText($("rig-note"), note);
  }

  async #check() {
    const rig = this.text;
    const { errors } = await post("rig/check", { rig }).catch(({ message }) => ({ errors: [{ message }] }));
    if (rig === this.text) this.#showErrors(errors);
  }

  #showErrors(errors) {
    const lines = $("rig").value.split("\n").map((line) => element("div", {}, line));
    $("rig-lines").replaceChildren(...lines);
    $("rig-errors").replaceChildren(
      ...errors.map(({ key, line, message }) => {
        const text = key && !message.includes(key) ? `${key}: ${message}` : message;
        const marked = lines[line - 1];
        if (!marked) return element("li", {}, text);
        marked.className = "wrong";
        const onclick = () => marked.scrollIntoView({ block: "nearest" });
        return element("li", {}, element("button", { onclick }, `Line ${line}`), " ", text);
      }),
    );
  }
}
