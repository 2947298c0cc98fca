// Telling a run what its heater is now set to.

import { post, runPath } from "./api.js";
import { $, setText } from "./dom.js";

const EXAMPLES = { flux: "30 kW/m^2", power: "12 W", current: "15 A", voltage: "0.8 V" };

/** Offer the quantities that the rig's heater is given by. */
export function offerHeater(id, heater) {
  const keys = Object.keys(EXAMPLES).filter((key) => key in (heater ?? {}));
  const suggest = () => ($("heater-value").placeholder = `such as ${EXAMPLES[$("heater-key").value]}`);
  $("heater").hidden = !keys.length;
  $("heater-key").replaceChildren(...keys.map((key) => new Option(key)));
  $("heater-key").onchange = suggest;
  suggest();
  setText($("heater-note"), "");
  $("heater").onsubmit = async (event) => {
    event.preventDefault();
    const [key, value] = [$("heater-key").value, $("heater-value").value];
    try {
      await post(`${runPath(id)}/heater`, { [key]: value });
      Object.assign($("heater-note"), { className: "muted", textContent: `The run now uses ${key} = ${value}` });
    } catch (error) {
      Object.assign($("heater-note"), { className: "problem", textContent: error.message });
    }
  };
}
