// The mouse and the fingers in a view. One finger scrolls the page, unless Box is on.
import { sitesInBox } from "./shapes.js";

// In pixels: how far a click may move, and by how much it may miss a site.
const SLACK = { mouse: 5, pen: 8, touch: 16 };

export function listenToPointer(view) {
  const { element, place } = view;
  const pointers = new Map();
  let drag = null;

  element.addEventListener("pointerdown", (event) => {
    if (event.button !== 0) return;
    pointers.set(event.pointerId, view.locate(event));
    element.setPointerCapture(event.pointerId);
    view.showBox();
    drag = pointers.size === 1 ? { start: event, from: view.locate(event), moved: false } : null;
  });

  element.addEventListener("pointermove", (event) => {
    const at = view.locate(event);
    if (!pointers.has(event.pointerId)) {
      if (event.pointerType !== "touch") place.point(view.siteAt(at, slackOf(event)));
      return;
    }
    const before = [...pointers.values()];
    pointers.set(event.pointerId, at);
    if (pointers.size === 2 && view.isMap) pinch(view, before, [...pointers.values()]);
    if (!drag) return;
    const distance = Math.hypot(
      event.clientX - drag.start.clientX,
      event.clientY - drag.start.clientY,
    );
    drag.moved ||= distance > slackOf(event);
    if (!drag.moved) return;
    const action = actionOf(view, drag.start);
    if (action === "box") view.showBox(view.camera.toFrame(drag.from), view.camera.toFrame(at));
    if (action === "move") place.look(place.camera.moved(1, before[0], at));
  });

  for (const type of ["pointerup", "pointercancel"]) {
    element.addEventListener(type, (event) => {
      if (drag && type === "pointerup") finishDrag(view, drag, event);
      pointers.delete(event.pointerId);
      view.showBox();
      drag = null;
    });
  }
  element.addEventListener(
    "pointerleave",
    (event) => event.pointerType !== "touch" && place.point(-1),
  );
  if (view.isMap) listenForZoom(view);
}

function listenForZoom(view) {
  const { element, place } = view;
  const active = { passive: false };
  const zoom = (event, factor) => {
    event.preventDefault();
    place.look(place.camera.moved(factor, view.locate(event)));
  };
  // A pinch on a touchpad also comes as the wheel with Ctrl. The wheel alone scrolls the page.
  const turn = (event) => 2 ** -Math.max(Math.min(event.deltaY / 50, 0.5), -0.5);
  element.addEventListener(
    "wheel",
    (event) => (event.ctrlKey || event.metaKey) && zoom(event, turn(event)),
    active,
  );
  element.addEventListener("dblclick", (event) => zoom(event, 2));
  const keepFromPage = (event) =>
    event.touches.length > 1 && event.cancelable && event.preventDefault();
  element.addEventListener("touchstart", keepFromPage, active);
  element.addEventListener("touchmove", keepFromPage, active);
}

function slackOf(event) {
  return SLACK[event.pointerType] ?? SLACK.mouse;
}

function actionOf(view, start) {
  if (view.place.boxing || start.shiftKey) return "box";
  if (start.pointerType === "touch") return "scroll";
  return view.camera.zoom > 1 ? "move" : "box";
}

// A click that meets no site leaves the selection as it is.
function finishDrag(view, { start, from, moved }, event) {
  const { camera, place } = view;
  const at = view.locate(event);
  if (!moved) {
    const site = view.siteAt(at, slackOf(event));
    if (site < 0) return;
    place.point(site);
    place.select([site], event.shiftKey ? "toggle" : "only");
  } else if (actionOf(view, start) === "box") {
    const sites = sitesInBox(view.shapes, camera.toFrame(from), camera.toFrame(at));
    place.point(-1);
    if (sites.length) place.select(sites, start.shiftKey ? "add" : "only");
  }
}

function pinch({ place, height }, before, after) {
  const middle = ([a, b]) => [(a[0] + b[0]) / 2, (a[1] + b[1]) / 2];
  const spread = ([a, b]) => Math.hypot(a[0] - b[0], (a[1] - b[1]) * height) || 1e-3;
  place.look(place.camera.moved(spread(after) / spread(before), middle(before), middle(after)));
}
