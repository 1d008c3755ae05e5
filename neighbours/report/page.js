// Links the views of each figure. The page reads without it. Users' text is only ever set as text.
const SVG = "http://www.w3.org/2000/svg";
const STEPS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

function link(figure) {
  const views = [...figure.querySelectorAll(".map, .plot")];
  const words = [...views[0].querySelectorAll("[data-site] title")].map((each) => each.textContent);
  const { list, readout } = picker(figure, words);

  function choose(site) {
    list.value = site;
    readout.textContent = words[site] ?? "Point at a site, touch it, or use the arrow keys on a map.";
    for (const view of views) mark(view, view.querySelector(`[data-site="${site}"]`));
  }

  list.addEventListener("change", () => choose(list.value));
  for (const view of views) {
    view.tabIndex = 0;
    for (const type of ["pointerover", "click"]) {
      view.addEventListener(type, ({ target, clientX, clientY }) => {
        // A finger may miss a small site.
        const near = type === "click" ? nearest(view, [clientX, clientY]) : null;
        const site = target.dataset.site ?? near;
        if (site != null) choose(site);
      });
    }
    view.addEventListener("focus", () => list.value === "" && choose(0));
    view.addEventListener("keydown", (event) => {
      if (event.key === "Escape") choose("");
      if (!(event.key in STEPS)) return;
      event.preventDefault();
      const from = view.querySelector(`[data-site="${list.value}"]`);
      choose(from ? (nearest(view, centre(from), STEPS[event.key]) ?? list.value) : 0);
    });
  }
  choose("");
}

function picker(figure, words) {
  const [bar, list, readout] = ["div", "select", "output"].map((tag) => document.createElement(tag));
  const options = words.map((each, site) => new Option(each.slice(0, each.lastIndexOf(": ")), site));
  options.sort((a, b) => a.text.localeCompare(b.text, undefined, { numeric: true }));
  list.append(new Option("Find a site", ""), ...options);
  list.setAttribute("aria-label", "Find a site");
  bar.className = "picker";
  bar.append(list, readout);
  figure.prepend(bar);
  return { list, readout };
}

function mark(view, shape) {
  view.querySelectorAll(".mark").forEach((old) => old.remove());
  for (const kind of shape ? ["mark halo", "mark"] : []) {
    const copy = document.createElementNS(SVG, shape.tagName);
    for (const name of ["href", "cx", "cy"]) {
      if (shape.hasAttribute(name)) copy.setAttribute(name, shape.getAttribute(name));
    }
    copy.setAttribute("r", 7);
    copy.setAttribute("class", kind);
    view.append(copy);
  }
}

function centre(shape) {
  const box = shape.getBoundingClientRect();
  return [box.x + box.width / 2, box.y + box.height / 2];
}

// The site nearest to a point on the screen; with a heading, the nearest that lies that way.
function nearest(view, [x, y], heading) {
  let [best, least] = [null, Infinity];
  for (const shape of view.querySelectorAll("[data-site]")) {
    const [dx, dy] = centre(shape).map((at, axis) => at - [x, y][axis]);
    const distance = Math.hypot(dx, dy);
    const ahead = heading ? (dx * heading[0] + dy * heading[1]) / distance : 1;
    const cost = distance / ahead ** 2;
    if (ahead > 0.3 && cost < least) [best, least] = [shape.dataset.site, cost];
  }
  return best;
}

document.querySelectorAll("figure.linked").forEach(link);
