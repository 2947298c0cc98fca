// The form that starts a run.

import { get, post } from "./api.js";
import { $, chosen, element, onChoice, setText } from "./dom.js";
import { bytes } from "./units.js";

const SOURCES = {
  simulator: () => ({
    experiment: $("experiment").value,
    width: $("width").valueAsNumber,
    height: $("height").valueAsNumber,
    frame_rate: $("frame-rate").valueAsNumber,
    frames: $("frames").value ? $("frames").valueAsNumber : null,
  }),
  camera: () => ({ serial: $("camera").value }),
  file: () => ({ path: $("recording").value, speed: $("paced").checked ? 1 : null }),
};

const LISTS = {
  camera: {
    id: "camera",
    path: "cameras",
    none: "No camera was found",
    option: ({ serial, vendor, model }) => new Option(`${vendor} ${model} (${serial})`, serial),
  },
  file: {
    id: "recording",
    path: "recordings",
    none: "The data folder holds no recording",
    option: ({ path, size_bytes: size }) => new Option(size ? `${path} (${bytes(size)})` : path, path),
  },
};

async function list({ id, path, none, option }) {
  const before = $(id).value;
  $(id).replaceChildren(new Option("Looking…", ""));
  const found = await get(path).catch((error) => {
    setText($("start-error"), error.message);
    return [];
  });
  $(id).replaceChildren(...(found.length ? found.map(option) : [new Option(none, "")]));
  for (const entry of $(id).options) if (entry.value === before) entry.selected = true;
}

function ownRig(kind, simulatorRigs) {
  if (kind === "camera") return { text: "", note: "A camera needs a rig: type, open or copy one." };
  if (kind === "file") return { text: "", note: "Left empty, the recording's own rig or calibration is used." };
  return {
    text: simulatorRigs[$("experiment").value],
    note: "The simulator's own rig, which it adapts to the frame size unless you edit it.",
    caution: "Its pixel size and regions must suit the simulator's frame size.",
  };
}

export function enableLauncher(service, editor, onStarted) {
  function showSource() {
    const kind = chosen("source");
    for (const name of Object.keys(SOURCES)) {
      $(`${name}-source`).hidden = $(`${name}-source`).disabled = name !== kind;
    }
    setText($("start-error"), "");
    editor.setSource(ownRig(kind, service.simulator_rigs));
    if (LISTS[kind]) list(LISTS[kind]);
  }

  async function start(event) {
    event.preventDefault();
    const kind = chosen("source");
    $("start").disabled = true;
    setText($("start-error"), "");
    try {
      onStarted(await post("runs", { rig: editor.text, source: { kind, ...SOURCES[kind]() } }));
    } catch (error) {
      setText($("start-error"), error.message);
    }
    $("start").disabled = false;
  }

  $("experiment").append(...Object.keys(service.simulator_rigs).map((name) => element("option", {}, name)));
  $("experiment").addEventListener("change", () => {
    $("frame-rate").value = service.simulator_rates[$("experiment").value];
    showSource();
  });
  $("start-form").addEventListener("submit", start);
  $("new-run").addEventListener("click", () => $("launcher").scrollIntoView());
  onChoice("source", showSource);
  showSource();
}
