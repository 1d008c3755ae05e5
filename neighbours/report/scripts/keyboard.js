// The keys in a view. The site pointed at serves as the cursor.
import { Camera } from "./camera.js";
import { centreOf, nearestSite, sitesInBox } from "./shapes.js";

const HEADINGS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export function listenToKeys(view) {
  const { element, place, shapes, height } = view;
  let corner = null;

  // The site pointed at; or else a selected one, or the one in the middle of the view.
  function cursor() {
    const drawn = [place.pointed, place.selection[0]].find(
      (site) => centreOf(shapes, site)[0] >= 0,
    );
    return drawn ?? nearestSite(shapes, view.camera.toFrame([0.5, 0.5]), { height });
  }

  function step(heading, selecting) {
    const from = cursor();
    const found = nearestSite(shapes, centreOf(shapes, from), { height, heading });
    const to = found < 0 ? from : found;
    place.point(to);
    place.follow(to);
    if (selecting) place.select([from, to], "add");
    if (corner) view.showBox(corner, centreOf(shapes, to));
  }

  function markCorner() {
    const here = centreOf(shapes, cursor());
    if (corner) place.select(sitesInBox(shapes, corner, here), "add");
    corner = corner ? null : here;
    view.showBox(corner, here);
  }

  function clear() {
    corner = null;
    view.showBox();
    place.clear();
  }

  const toggle = () => place.select([cursor()], "toggle");
  const actions = {
    Enter: toggle,
    " ": toggle,
    Escape: clear,
    b: markCorner,
    B: markCorner,
    "+": () => place.zoom(2),
    "=": () => place.zoom(2),
    "-": () => place.zoom(1 / 2),
    0: () => place.look(new Camera()),
  };

  element.addEventListener(
    "focus",
    () => element.matches(":focus-visible") && place.point(cursor()),
  );
  element.addEventListener("keydown", (event) => {
    const heading = HEADINGS[event.key];
    const command = event.ctrlKey || event.metaKey;
    if (event.altKey || !(heading || (actions[event.key] && !command))) return;
    event.preventDefault();
    if (!heading) actions[event.key]();
    else if (command) place.look(place.camera.moved(1, [heading[0] / 4, heading[1] / 4], [0, 0]));
    else step(heading, event.shiftKey);
  });
}
