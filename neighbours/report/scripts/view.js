// One map or plot: a canvas for its sites, and over that an SVG for the marks that move.
import { Camera } from "./camera.js";
import { paintLinks, paintSamples, paintSites } from "./paint.js";
import { PAPER, rasterOfDots } from "./raster.js";
import { centreOf, nearestSite, svgPath } from "./shapes.js";

// Pixels of the canvas for each of the page. The browser's shrinking of them smooths the edges.
const DENSITY = 2;
const RING = 7;
const MOST_RINGED = 30;

export class View {
  #stale = true;
  #onScreen = false;
  #raster = null;

  // A plot has `ownShapes`. A map has those of its place, and follows its camera.
  constructor(element, place, layer, ownShapes) {
    this.element = element;
    this.place = place;
    this.layer = layer;
    this.isMap = !ownShapes;
    this.shapes = ownShapes ?? place.shapes;
    this.height = Number(element.style.getPropertyValue("--height"));
    this.canvas = document.createElement("canvas");
    const overlay = svgElement("svg", "overlay");
    this.marks = ["rings", "halo", "mark", "box"].map((name) => svgElement("path", name));
    overlay.append(...this.marks);
    element.prepend(this.canvas);
    element.append(overlay);
    element.tabIndex = 0;
    element.setAttribute("role", "application");
    element.setAttribute("aria-label", element.dataset.name);
    this.#listen();
  }

  #listen() {
    const { element, place } = this;
    place.addEventListener("point", () => this.#onScreen && this.#mark());
    place.addEventListener("select", () => this.#repaintSoon());
    if (this.isMap) place.addEventListener("look", () => this.#repaintSoon());
    new ResizeObserver(() => this.#repaintSoon()).observe(element);
    const watcher = new IntersectionObserver((entries) => {
      this.#onScreen = entries.at(-1).isIntersecting;
      if (this.#onScreen) this.#refresh();
    });
    watcher.observe(element);
    addEventListener("beforeprint", () => this.#refresh());
  }

  get camera() {
    return this.isMap ? this.place.camera : new Camera();
  }

  // Where a pointer is, from 0 to 1 across the view and down it.
  locate({ clientX, clientY }) {
    const box = this.canvas.getBoundingClientRect();
    return [(clientX - box.left) / box.width, (clientY - box.top) / box.height];
  }

  // The site at that position, or else the nearest within some pixels of the page; or -1.
  siteAt([x, y], pixels) {
    if (this.#stale) this.#refresh();
    const { sites, width, height } = this.#raster;
    const inside = x >= 0 && x < 1 && y >= 0 && y < 1;
    const site = inside ? sites[Math.floor(y * height) * width + Math.floor(x * width)] : PAPER;
    if (site !== PAPER && this.shapes.corners) return site;
    const reach = (pixels + this.#dotRadius()) / (this.element.clientWidth * this.camera.zoom);
    return nearestSite(this.shapes, this.camera.toFrame([x, y]), { height: this.height, reach });
  }

  // Draws the box between two points of the frame; with none, removes it.
  showBox(from, to) {
    const [a, b] = from ? [this.#toPage(from), this.#toPage(to)] : [];
    this.marks[3].setAttribute("d", from ? `M${a}H${b[0]}V${b[1]}H${a[0]}Z` : "");
  }

  #repaintSoon() {
    this.#stale = true;
    if (this.#onScreen) requestAnimationFrame(() => this.#refresh());
  }

  #refresh() {
    if (!this.element.clientWidth) return;
    if (this.#stale) this.#paint();
    this.#stale = false;
    this.#mark();
  }

  #paint() {
    const { canvas, camera, element, layer, shapes } = this;
    canvas.width = Math.round(DENSITY * element.clientWidth);
    canvas.height = Math.max(Math.round(canvas.width * this.height), 1);
    const context = canvas.getContext("2d");
    const size = DENSITY * this.#siteSize();
    const darkening = shapes.bordered ? Math.min(Math.max((size - 8) / 50, 0), 0.5) : 0;
    const style = { darkening, coast: Boolean(shapes.corners) || darkening > 0, large: size > 10 };
    this.#raster = this.#rasterise(canvas.width, canvas.height);
    paintSites(context, this.#raster, layer, this.place.selected, style);

    const toPixels = (point) => this.#toPage(point).map((at) => DENSITY * at);
    if (layer.links) paintLinks(context, layer.links, shapes.centres, toPixels);
    if (layer.samples) paintSamples(context, layer.samples, toPixels);
    for (const name of ["left", "top", "zoom"])
      element.style.setProperty(`--${name}`, camera[name]);
    element.classList.toggle("zoomed", camera.zoom > 1);
    element.classList.add("painted");
  }

  #rasterise(width, height) {
    if (this.shapes.corners) return this.place.raster(width, height);
    const { classes, backdrop } = this.layer;
    const { selected } = this.place;
    const level = (site) => (selected?.[site] ? 2 : Number(classes[site] !== backdrop));
    return rasterOfDots(
      this.shapes,
      this.camera,
      width,
      height,
      DENSITY * this.#dotRadius(),
      level,
    );
  }

  // In pixels of the page. Dots grow more slowly than the map, so that zooming parts them.
  #dotRadius() {
    if (this.shapes.corners) return 0;
    const radius = Math.max(this.shapes.radius * this.element.clientWidth, 0.75);
    return Math.min(radius * this.camera.zoom ** 0.75, Math.max(radius, RING));
  }

  #siteSize() {
    if (!this.shapes.corners) return 2 * this.#dotRadius();
    return this.shapes.size * this.element.clientWidth * this.camera.zoom;
  }

  // Outlines the site pointed at, and rings a few selected sites that might be overlooked.
  #mark() {
    const { pointed, selection } = this.place;
    const [rings, halo, mark] = this.marks;
    const few = selection.length <= MOST_RINGED && this.#siteSize() < RING ? selection : [];
    rings.setAttribute("d", few.map((site) => this.#ring(site)).join(""));
    const outline = pointed < 0 ? "" : this.#outline(pointed);
    halo.setAttribute("d", outline);
    mark.setAttribute("d", outline);
  }

  #outline(site) {
    const { boxes } = this.shapes;
    const width = this.element.clientWidth;
    const size = boxes ? (boxes[4 * site + 2] - boxes[4 * site]) * width * this.camera.zoom : 0;
    if (size < RING) return this.#ring(site);
    return svgPath(this.shapes, site, (point) => this.#toPage(point, width));
  }

  #ring(site) {
    const [x, y] = this.#toPage(centreOf(this.shapes, site));
    const r = Math.max(RING, this.#dotRadius() + 1);
    return Number.isNaN(x + y) ? "" : `M${x - r} ${y}a${r} ${r} 0 1 0 0-0.01Z`;
  }

  #toPage(point, width = this.canvas.width / DENSITY) {
    const [x, y] = this.camera.toView(point);
    return [x * width, y * width * this.height];
  }
}

function svgElement(tag, name) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  element.setAttribute("class", name);
  return element;
}
