// Drawing shapes on the map with the mouse.

import { $, chosen, onChoice, setText } from "./dom.js";
import { pixelAt } from "./view.js";

const HINTS = {
  point: "Click the map",
  circle: "Drag from the centre",
  rectangle: "Drag across",
  polygon: "Double-click ends it",
};

function shapeOf(tool, corners) {
  const [from, to] = [corners[0], corners.at(-1)];
  const [dx, dy] = [Math.abs(to.x - from.x), Math.abs(to.y - from.y)];
  if (tool === "point") return { point: to };
  if (tool === "polygon") return { polygon: corners.map(({ x, y }) => [x, y]) };
  if (!dx && !dy) return null;
  if (tool === "circle") return { circle: { ...from, radius: Math.round(Math.hypot(dx, dy) * 10) / 10 } };
  const [x, y] = [Math.min(from.x, to.x), Math.min(from.y, to.y)];
  return { rectangle: { x, y, width: dx + 1, height: dy + 1 } };
}

/** `onDraft` gets the shape so far, or null, and `onShape` a finished one. */
export function enableDrawing(onDraft, onShape) {
  const surface = $("shapes");
  let corners = [];

  function finish(shape) {
    corners = [];
    setText($("tool-hint"), HINTS[chosen("tool")]);
    onDraft(null);
    if (shape) onShape(shape);
  }

  surface.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    surface.setPointerCapture(event.pointerId);
    const pixel = pixelAt(event);
    if (chosen("tool") !== "polygon") corners = [pixel];
    else if (!corners.some(({ x, y }) => x === pixel.x && y === pixel.y)) corners.push(pixel);
  });
  surface.addEventListener("pointermove", (event) => {
    if (corners.length) onDraft(shapeOf(chosen("tool"), [...corners, pixelAt(event)]));
  });
  surface.addEventListener("pointerup", (event) => {
    const tool = chosen("tool");
    if (corners.length && tool !== "polygon") finish(shapeOf(tool, [...corners, pixelAt(event)]));
  });
  surface.addEventListener("dblclick", () => {
    if (corners.length >= 3) finish(shapeOf("polygon", corners));
  });
  surface.addEventListener("pointercancel", () => finish(null));
  addEventListener("keydown", (event) => event.key === "Escape" && finish(null));
  addEventListener("hashchange", () => finish(null));
  onChoice("tool", () => finish(null));
  finish(null);
}
