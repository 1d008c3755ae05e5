// The part of the frame that the maps show: its top left corner, and how far it is enlarged.

const MAX_ZOOM = 4096;

export class Camera {
  constructor(left = 0, top = 0, zoom = 1) {
    this.zoom = Math.min(Math.max(zoom, 1), MAX_ZOOM);
    this.left = Math.min(Math.max(left, 0), 1 - 1 / this.zoom);
    this.top = Math.min(Math.max(top, 0), 1 - 1 / this.zoom);
  }

  static centredOn([x, y], zoom) {
    const half = 0.5 / new Camera(0, 0, zoom).zoom;
    return new Camera(x - half, y - half, zoom);
  }

  // A view's own coordinates also run from 0 to 1.
  toView([x, y]) {
    return [(x - this.left) * this.zoom, (y - this.top) * this.zoom];
  }

  toFrame([x, y]) {
    return [this.left + x / this.zoom, this.top + y / this.zoom];
  }

  sees(point) {
    return this.toView(point).every((at) => at >= 0 && at <= 1);
  }

  // Enlarged by a factor, with what was at `from` in the view now at `to`.
  moved(factor, from, to = from) {
    const [x, y] = this.toFrame(from);
    const { zoom } = new Camera(0, 0, this.zoom * factor);
    return new Camera(x - to[0] / zoom, y - to[1] / zoom, zoom);
  }
}
