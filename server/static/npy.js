// The values of a NumPy .npy file.

const ARRAYS = {
  u1: Uint8Array, u2: Uint16Array, u4: Uint32Array, u8: BigUint64Array,
  i1: Int8Array, i2: Int16Array, i4: Int32Array, i8: BigInt64Array,
  f2: globalThis.Float16Array, f4: Float32Array, f8: Float64Array,
};

/** Row by row, as a Float32Array. */
export function parseNpy(buffer) {
  const start = 10 + new DataView(buffer).getUint16(8, true);
  const header = new TextDecoder().decode(buffer.slice(10, start));
  const [, order, type] = header.match(/'descr': '(.)(\w+)'/) ?? [];
  const Values = ARRAYS[type];
  if (!Values || !header.includes("'fortran_order': False")) {
    throw new Error(`This browser cannot read an array of ${header.trim()}`);
  }
  if (order === ">") {
    const size = Values.BYTES_PER_ELEMENT;
    for (let at = start; at < buffer.byteLength; at += size) new Uint8Array(buffer, at, size).reverse();
  }
  const values = new Values(buffer, start);
  return typeof values[0] === "bigint" ? Float32Array.from(values, Number) : new Float32Array(values);
}
