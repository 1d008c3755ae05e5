// The site under each pixel. All the maps of the same polygons are painted from one such raster.

export const PAPER = -1;

export function rasterOfPolygons(shapes, camera, width, height) {
  const raster = emptyRaster(width, height);
  const crossings = new Uint8Array((width + 1) * height);
  // Whole numbers are the middles of pixels.
  const toColumn = (x) => (x - camera.left) * camera.zoom * width - 0.5;
  const toRow = (y) => (y - camera.top) * camera.zoom * height - 0.5;
  const { boxes } = shapes;
  const tiny = [];
  for (let site = 0; site < shapes.count; site++) {
    const left = Math.max(Math.ceil(toColumn(boxes[4 * site])), 0);
    const top = Math.max(Math.ceil(toRow(boxes[4 * site + 1])), 0);
    const right = Math.min(Math.ceil(toColumn(boxes[4 * site + 2])), width);
    const bottom = Math.min(Math.ceil(toRow(boxes[4 * site + 3])), height);
    if (left > right || top > bottom) continue;
    const box = { left, top, right, bottom };
    markCrossings(shapes, site, box, toColumn, toRow, crossings, width + 1);
    if (!fillBetweenCrossings(raster, site, box, crossings)) tiny.push(site);
  }
  for (const site of tiny) {
    const column = Math.round(toColumn(shapes.centres[2 * site]));
    const row = Math.round(toRow(shapes.centres[2 * site + 1]));
    if (column >= 0 && column < width && row >= 0 && row < height)
      raster.sites[row * width + column] = site;
  }
  return raster;
}

// Flips the pixel at which each row crosses each edge of a site.
function markCrossings(
  { corners, firstCorner, firstRing },
  site,
  box,
  toColumn,
  toRow,
  crossings,
  stride,
) {
  for (let ring = firstRing[site]; ring < firstRing[site + 1]; ring++) {
    const end = firstCorner[ring + 1];
    for (let i = firstCorner[ring], before = end - 1; i < end; before = i++) {
      // Downwards, so that both sides of a border round alike.
      const upper = corners[2 * i + 1] < corners[2 * before + 1] ? i : before;
      const lower = i + before - upper;
      const x = toColumn(corners[2 * upper]);
      const y = toRow(corners[2 * upper + 1]);
      const lowerY = toRow(corners[2 * lower + 1]);
      const slope = (toColumn(corners[2 * lower]) - x) / (lowerY - y);
      const last = Math.min(Math.ceil(lowerY), box.bottom);
      for (let row = Math.max(Math.ceil(y), box.top); row < last; row++) {
        const column = Math.ceil(x + (row - y) * slope);
        crossings[row * stride + Math.min(Math.max(column, box.left), box.right)] ^= 1;
      }
    }
  }
}

// A pixel is inside after an odd number of crossings. Returns whether any was, and wipes them.
function fillBetweenCrossings({ sites, width }, site, box, crossings) {
  let filled = false;
  for (let row = box.top; row < box.bottom; row++) {
    let inside = 0;
    for (let column = box.left; column <= box.right; column++) {
      inside ^= crossings[row * (width + 1) + column];
      crossings[row * (width + 1) + column] = 0;
      if (inside) {
        sites[row * width + column] = site;
        filled = true;
      }
    }
  }
  return filled;
}

// Dots of a radius in pixels. Those whose `level` is 2 lie over those of 1, and those over 0.
export function rasterOfDots({ count, centres }, camera, width, height, radius, level) {
  const raster = emptyRaster(width, height);
  const levels = Uint8Array.from({ length: count }, (_, site) => level(site));
  for (const drawn of [0, 1, 2]) {
    for (let site = 0; site < count; site++) {
      if (levels[site] !== drawn) continue;
      const x = (centres[2 * site] - camera.left) * camera.zoom * width - 0.5;
      const y = (centres[2 * site + 1] - camera.top) * camera.zoom * height - 0.5;
      const last = Math.min(y + radius, height - 1);
      for (let row = Math.max(Math.ceil(y - radius), 0); row <= last; row++) {
        const half = Math.sqrt(radius * radius - (row - y) ** 2);
        const right = Math.min(x + half, width - 1);
        for (let column = Math.max(Math.ceil(x - half), 0); column <= right; column++) {
          raster.sites[row * width + column] = site;
        }
      }
    }
  }
  return raster;
}

function emptyRaster(width, height) {
  return { sites: new Int32Array(width * height).fill(PAPER), width, height };
}
