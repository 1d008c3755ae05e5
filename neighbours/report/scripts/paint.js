// From a raster of sites to coloured pixels.
import { PAPER } from "./raster.js";

const WHITE = 0xffffffff;
const COAST = 0xff6e6e6e;
const BLACK = 0xff000000;
const FADE = 0.7;

// `selected` is 1 for each selected site, or null. `style` has the `darkening` of borders, whether
// the `coast` is drawn, and whether the sites are `large` enough for a line around a selection.
export function paintSites(context, raster, layer, selected, style) {
  const { sites, width, height } = raster;
  const image = context.createImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer).fill(WHITE);
  const fills = coloursOfSites(layer, selected, 0);
  const rims = style.darkening ? coloursOfSites(layer, selected, style.darkening) : fills;
  for (let row = 0; row < height - 1; row++) {
    for (let at = row * width, end = at + width - 1; at < end; at++) {
      const site = sites[at];
      const right = sites[at + 1];
      const below = sites[at + width];
      if (site === right && site === below) {
        if (site !== PAPER) pixels[at] = fills[site];
      } else if (style.coast && (site === PAPER || right === PAPER || below === PAPER)) {
        pixels[at] = COAST;
      } else if (site !== PAPER) {
        pixels[at] = rims[site];
      }
    }
  }
  if (layer.outlines) outlineGroups(pixels, raster, layer.outlines, 3);
  if (selected && style.large) outlineGroups(pixels, raster, selected, 2);
  context.putImageData(image, 0, 0);
}

// Sites outside a selection fade toward white.
function coloursOfSites({ colours, classes }, selected, darkening) {
  const full = colours.map((colour) => toPixel(colour, darkening, 0));
  const faded = colours.map((colour) => toPixel(colour, darkening, FADE));
  const pixels = new Uint32Array(classes.length);
  for (let site = 0; site < classes.length; site++) {
    pixels[site] = (selected && !selected[site] ? faded : full)[classes[site]];
  }
  return pixels;
}

function toPixel(colour, darkening, fade) {
  const [red, green, blue] = [1, 3, 5].map((at) => {
    const value = Number.parseInt(colour.slice(at, at + 2), 16) * (1 - darkening);
    return Math.round(value + (255 - value) * fade);
  });
  return (BLACK | (blue << 16) | (green << 8) | red) >>> 0;
}

// A line wherever the group changes. The paper is in group 0.
function outlineGroups(pixels, { sites, width, height }, groups, thickness) {
  const groupAt = (at) => (sites[at] === PAPER ? 0 : groups[sites[at]]);
  for (let row = 1; row < height - 1; row++) {
    for (let at = row * width + 1, end = at + width - 2; at < end; at++) {
      if (sites[at] === sites[at + 1] && sites[at] === sites[at + width]) continue;
      if (groupAt(at) === groupAt(at + 1) && groupAt(at) === groupAt(at + width)) continue;
      for (let down = 2 - thickness; down <= 1; down++) {
        pixels.fill(BLACK, at + down * width + 2 - thickness, at + down * width + 2);
      }
    }
  }
}

// `toPixels` takes a point of the frame to the canvas.
export function paintLinks(context, links, centres, toPixels) {
  const end = (i) => toPixels([centres[2 * links[i]], centres[2 * links[i] + 1]]);
  context.beginPath();
  for (let i = 0; i < links.length; i += 2) {
    context.moveTo(...end(i));
    context.lineTo(...end(i + 1));
  }
  context.lineWidth = links.length < 2000 ? 2 : 1;
  context.strokeStyle = "#2a6fb0";
  context.stroke();
}

export function paintSamples(context, samples, toPixels) {
  const radius = Math.min(Math.max(60 / Math.sqrt(samples.length / 2), 1), 5);
  context.beginPath();
  for (let i = 0; i < samples.length; i += 2) {
    const [x, y] = toPixels([samples[i], samples[i + 1]]);
    context.moveTo(x + radius, y);
    context.arc(x, y, radius, 0, 2 * Math.PI);
  }
  context.lineWidth = radius / 2;
  context.strokeStyle = "#fff";
  context.stroke();
  context.fillStyle = "#000";
  context.fill();
}
