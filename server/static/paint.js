// Values to pixels.

/** For each colour map, a colour that is far from all of its own and from grey. */
export const INVALID = { inferno: [0, 200, 200], viridis: [255, 60, 200] };

/**
 * Draw `values` in colour over `grey`, and return how many are invalid. Those are drawn opaque,
 * so that no opacity hides them.
 */
export function paint(canvas, width, height, { values, range, grey, greyRange, colours, invalid, opacity }) {
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = canvas.getContext("2d", { alpha: false });
  const image = context.createImageData(width, height);
  const out = image.data;
  const table = Float32Array.from(colours.flat(), (channel) => channel * opacity);
  const [low, gain] = [range[0], 256 / (range[1] - range[0])];
  const [black, greyGain] = [greyRange[0], 255 / (greyRange[1] - greyRange[0])];
  let invalids = 0;
  for (let pixel = 0, at = 0; pixel < values.length; pixel++, at += 4) {
    if (Number.isFinite(values[pixel])) {
      const entry = 3 * (Math.min(255, Math.max(0, (values[pixel] - low) * gain)) | 0);
      const under = Math.min(255, Math.max(0, (grey[pixel] - black) * greyGain || 0)) * (1 - opacity);
      out[at] = table[entry] + under;
      out[at + 1] = table[entry + 1] + under;
      out[at + 2] = table[entry + 2] + under;
    } else {
      out[at] = invalid[0];
      out[at + 1] = invalid[1];
      out[at + 2] = invalid[2];
      invalids++;
    }
    out[at + 3] = 255;
  }
  context.putImageData(image, 0, 0);
  return invalids;
}
