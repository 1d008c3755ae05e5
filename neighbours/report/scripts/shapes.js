// The sites' polygons or dots, in a frame where x and y run from 0 to 1. Points are x, y, x, y…
import { unpack } from "./unpack.js";

export async function unpackShapes(data) {
  const centres = fromMoves(await unpack(data.centres), data.steps);
  const shapes = { ...data, centres, count: centres.length / 2 };
  if (!data.corners) return shapes;
  const parts = [data.corners, data.cornersOfRing, data.ringsOfSite];
  const [moves, cornersOfRing, ringsOfSite] = await Promise.all(parts.map(unpack));
  shapes.corners = fromMoves(moves, data.steps);
  shapes.firstCorner = runningTotal(cornersOfRing);
  shapes.firstRing = runningTotal(ringsOfSite);
  shapes.boxes = boundingBoxes(shapes);
  return shapes;
}

// The lowest bit of a move is its sign. A point left of the frame stands for one that is missing.
function fromMoves(moves, steps) {
  const points = new Float64Array(moves.length);
  const at = [0, 0];
  for (let i = 0; i < moves.length; i++) {
    at[i & 1] += (moves[i] >>> 1) ^ -(moves[i] & 1);
    points[i] = at[i & 1] < 0 ? Number.NaN : at[i & 1] / steps;
  }
  return points;
}

function runningTotal(counts) {
  const totals = new Uint32Array(counts.length + 1);
  for (let i = 0; i < counts.length; i++) totals[i + 1] = totals[i] + counts[i];
  return totals;
}

// Left, top, right and bottom, for each site.
function boundingBoxes({ count, corners, firstCorner, firstRing }) {
  const boxes = new Float64Array(4 * count);
  for (let site = 0; site < count; site++) {
    const end = 2 * firstCorner[firstRing[site + 1]];
    boxes.fill(1, 4 * site, 4 * site + 2);
    for (let i = 2 * firstCorner[firstRing[site]]; i < end; i++) {
      const low = 4 * site + (i & 1);
      boxes[low] = Math.min(boxes[low], corners[i]);
      boxes[low + 2] = Math.max(boxes[low + 2], corners[i]);
    }
  }
  return boxes;
}

export function centreOf({ centres }, site) {
  return [centres[2 * site], centres[2 * site + 1]];
}

export function sitesWhere(count, test) {
  const sites = [];
  for (let site = 0; site < count; site++) if (test(site)) sites.push(site);
  return sites;
}

// The sites whose centres lie between two opposite corners.
export function sitesInBox({ count, centres }, [x0, y0], [x1, y1]) {
  const between = (value, a, b) => (value - a) * (value - b) <= 0;
  return sitesWhere(
    count,
    (site) => between(centres[2 * site], x0, x1) && between(centres[2 * site + 1], y0, y1),
  );
}

// The site nearest to a point, or -1. With a heading, the nearest of those that lie that way.
// `height` is the frame's over its width, and `reach` is a share of its width.
export function nearestSite({ count, centres }, [x, y], { height, reach = Infinity, heading }) {
  let best = -1;
  let least = reach;
  for (let site = 0; site < count; site++) {
    const dx = centres[2 * site] - x;
    const dy = (centres[2 * site + 1] - y) * height;
    const distance = Math.sqrt(dx * dx + dy * dy);
    const ahead = heading ? (dx * heading[0] + dy * heading[1]) / distance : 1;
    if (ahead > 0.3 && distance / ahead ** 2 < least) {
      best = site;
      least = distance / ahead ** 2;
    }
  }
  return best;
}

// The box around some sites.
export function boxAround(shapes, sites) {
  const around = [1, 1, 0, 0];
  for (const site of sites) {
    const centre = centreOf(shapes, site);
    const box = shapes.boxes?.subarray(4 * site, 4 * site + 4) ?? [...centre, ...centre];
    for (const side of [0, 1]) {
      around[side] = Math.min(around[side], box[side]);
      around[side + 2] = Math.max(around[side + 2], box[side + 2]);
    }
  }
  return around;
}

// A polygon as an SVG path, whose points `toScreen` places.
export function svgPath({ corners, firstCorner, firstRing }, site, toScreen) {
  let path = "";
  for (let ring = firstRing[site]; ring < firstRing[site + 1]; ring++) {
    for (let i = firstCorner[ring]; i < firstCorner[ring + 1]; i++) {
      path +=
        (i === firstCorner[ring] ? "M" : "L") + toScreen([corners[2 * i], corners[2 * i + 1]]);
    }
    path += "Z";
  }
  return path;
}
