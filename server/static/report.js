// The links to an ended run's report.

import { request, runPath } from "./api.js";
import { $, element, setText } from "./dom.js";

const LABEL = $("report-files").textContent;

function showBusy(busy) {
  $("report-files").disabled = busy;
  setText($("report-files"), busy ? "Being made…" : LABEL);
}

export function offerReport(id, signal, onError) {
  const path = `${runPath(id)}/report`;

  async function download() {
    showBusy(true);
    try {
      const response = await request(`${path}.zip`, { signal });
      const href = URL.createObjectURL(await response.blob());
      element("a", { href, download: `${id}-report.zip` }).click();
      setTimeout(() => URL.revokeObjectURL(href), 60_000);
    } catch (error) {
      if (!signal.aborted) onError(error);
    }
    if (!signal.aborted) showBusy(false);
  }

  showBusy(false);
  $("report-link").href = `/api/${path}`;
  $("report-files").addEventListener("click", download, { signal });
  $("report").hidden = false;
}
