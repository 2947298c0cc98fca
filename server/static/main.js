// Joins the parts of the page, and chooses the run to show.

import { get, isActive, post, runPath } from "./api.js";
import { Chart } from "./chart.js";
import { $, setText } from "./dom.js";
import { enableLauncher } from "./launcher.js";
import { Regions } from "./regions.js";
import { RigEditor } from "./rig-editor.js";
import { linkTo, showRuns } from "./run-list.js";
import { showStatus } from "./status.js";
import { View } from "./view.js";
import { Watch } from "./watch.js";

const POLL_MS = 3000;
const PATIENCE_MS = 10_000;

const pause = (delay) => new Promise((resolve) => setTimeout(resolve, delay));

async function insist(path) {
  for (;;) {
    try {
      return await get(path);
    } catch (error) {
      setText($("veil"), error.message);
      await pause(POLL_MS);
    }
  }
}

let [service, colormaps, runs] = await Promise.all(["service", "colormaps", "runs"].map(insist));
let watch = null;
let unreachable = false;
let refusal = "";

const editor = new RigEditor();
const regions = new Regions(() => watch?.series.refresh(), (table) => editor.append(table));
const view = new View(colormaps, (frame) => regions.showMeans(frame));
const chart = new Chart(
  (times) => watch?.player && watch.series.zoom(times),
  (time) => watch?.player?.seek(watch.series.indexAt(time)),
);

const askedFor = () => new URLSearchParams(location.hash.slice(1)).get("run");

function render() {
  const status = watch?.status;
  const live = status && isActive(status);
  const nothing = askedFor() ? `There is no run “${askedFor()}”` : "No runs yet. Start one under New run.";
  showStatus({
    status,
    others: runs.filter(({ id }) => id !== status?.id),
    offline: live ? watch.lost : unreachable,
    veil: watch ? watch.veil : nothing,
    problem: refusal || watch?.problem,
    diskFree: (live ? status.disk_free_bytes : null) ?? service.disk_free_bytes,
  });
}

function choose() {
  const status = askedFor() ? runs.find(({ id }) => id === askedFor()) : runs[0];
  if (status?.id !== watch?.status.id) {
    watch?.close();
    watch = status ? new Watch(status, { view, regions, chart, editor }, render) : null;
  }
  showRuns(runs, status?.id);
  render();
}

async function refresh() {
  const options = { signal: AbortSignal.timeout(PATIENCE_MS) };
  try {
    [service, runs] = await Promise.all([get("service", options), get("runs", options)]);
    [unreachable, refusal] = [false, ""];
  } catch (error) {
    [unreachable, refusal] = [true, error.status ? error.message : ""];
  }
  choose();
}

enableLauncher(service, editor, (status) => {
  runs = [status, ...runs.filter(({ id }) => id !== status.id)];
  location.hash = linkTo(status.id);
});

$("stop").addEventListener("click", async () => {
  const stopping = watch;
  $("stop").disabled = true;
  await post(`${runPath(stopping.status.id)}/stop`).catch((error) => {
    stopping.report(new Error(`The run may not have stopped. ${error.message}`));
  });
  $("stop").disabled = false;
  refresh();
});

addEventListener("hashchange", () => {
  scrollTo(0, 0);
  choose();
});

setText($("about"), `rtproc ${service.version}, on the ${service.backend.toUpperCase()}`);
choose();
// Loading plotly.js takes a core for a second, which is better spent before a run than during it.
if (!watch) chart.draw([], { live: true });
setInterval(render, 500);
for (;;) {
  await pause(POLL_MS);
  await refresh();
}
