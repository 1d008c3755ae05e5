// What all the views of the same sites share: the camera, the selection and the site pointed at.
// Each change is an event of that name.
import { Camera } from "./camera.js";
import { rasterOfPolygons } from "./raster.js";
import { boxAround, centreOf, sitesWhere, unpackShapes } from "./shapes.js";
import { unpack } from "./unpack.js";

// A site that is looked for is enlarged to at least this share of the view.
const LEAST_SIZE_FOUND = 0.03;

export class Place extends EventTarget {
  camera = new Camera();
  pointed = -1;
  selection = [];
  selected = null;
  boxing = false;
  #rasters = new Map();

  static async unpacked(data) {
    const place = new Place();
    [place.shapes, place.names] = await Promise.all([
      unpackShapes(data.shapes),
      unpack(data.names),
    ]);
    return place;
  }

  point(site) {
    if (site === this.pointed) return;
    this.pointed = site;
    this.dispatchEvent(new Event("point"));
  }

  // `how` is "only", "add" or "toggle".
  select(sites, how = "only") {
    const { count } = this.shapes;
    const selected = how !== "only" && this.selected ? this.selected : new Uint8Array(count);
    for (const site of sites) selected[site] = how === "toggle" ? 1 - selected[site] : 1;
    this.selection = sitesWhere(count, (site) => selected[site]);
    this.selected = this.selection.length ? selected : null;
    this.dispatchEvent(new Event("select"));
  }

  clear() {
    this.point(-1);
    this.select([]);
  }

  setBoxing(boxing) {
    this.boxing = boxing;
    this.dispatchEvent(new Event("tool"));
  }

  look(camera) {
    this.camera = camera;
    this.#rasters.clear();
    this.dispatchEvent(new Event("look"));
  }

  // Zooms on the site pointed at, or on the selection, if that is in view.
  zoom(factor) {
    const sites = this.pointed >= 0 ? [this.pointed] : this.selection;
    const [left, top, right, bottom] = boxAround(this.shapes, sites);
    const middle = [(left + right) / 2, (top + bottom) / 2];
    if (sites.length && this.camera.sees(middle)) {
      this.look(Camera.centredOn(middle, this.camera.zoom * factor));
    } else {
      this.look(this.camera.moved(factor, [0.5, 0.5]));
    }
  }

  // Moves the camera as little as it takes to have a site in view.
  follow(site) {
    const centre = centreOf(this.shapes, site);
    if (!this.camera.sees(centre)) this.look(Camera.centredOn(centre, this.camera.zoom));
  }

  // Brings sites into view, at a size that can be seen.
  reveal(sites) {
    const [left, top, right, bottom] = boxAround(this.shapes, sites);
    const size = Math.max(right - left, bottom - top, 2 * this.shapes.radius);
    const zoom = Math.min(Math.max(this.camera.zoom, LEAST_SIZE_FOUND / size), 0.9 / size);
    this.look(Camera.centredOn([(left + right) / 2, (top + bottom) / 2], zoom));
  }

  raster(width, height) {
    const key = `${width} ${height}`;
    if (!this.#rasters.has(key)) {
      if (this.#rasters.size > 3) this.#rasters.clear();
      this.#rasters.set(key, rasterOfPolygons(this.shapes, this.camera, width, height));
    }
    return this.#rasters.get(key);
  }
}
