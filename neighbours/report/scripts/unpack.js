// Reads back what packing.py wrote.

const ARRAY_TYPES = {
  uint8: Uint8Array,
  uint16: Uint16Array,
  uint32: Uint32Array,
  float32: Float32Array,
  float64: Float64Array,
};

export async function unpack([type, text]) {
  if (type === "plain") return text;
  const binary = atob(text);
  const deflated = new Uint8Array(binary.length);
  for (let i = 0; i < binary.length; i++) deflated[i] = binary.charCodeAt(i);
  const stream = new Response(deflated).body.pipeThrough(new DecompressionStream("deflate"));
  if (type === "words") return new Response(stream).json();

  const byByte = new Uint8Array(await new Response(stream).arrayBuffer());
  const width = ARRAY_TYPES[type].BYTES_PER_ELEMENT;
  const count = byByte.length / width;
  const bytes = new Uint8Array(byByte.length);
  for (let byte = 0; byte < width; byte++) {
    for (let i = 0; i < count; i++) bytes[i * width + byte] = byByte[byte * count + i];
  }
  return new ARRAY_TYPES[type](bytes.buffer);
}

// A panel's classes, colours, readings and marks.
export async function unpackLayer(data) {
  const layer = { ...data };
  const arrays = ["classes", "outlines", "links", "samples"].filter((name) => data[name]);
  const readings = (data.readings ?? []).map(async ([name, each]) => [name, await unpack(each)]);
  await Promise.all(
    arrays.map(async (name) => Object.assign(layer, { [name]: await unpack(data[name]) })),
  );
  layer.readings = await Promise.all(readings);
  return layer;
}
