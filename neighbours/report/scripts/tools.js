// The bar over a figure: its buttons, its search, and the words for what is pointed at and selected.
import { Camera } from "./camera.js";
import { listenToSearch } from "./find.js";
import { selectionInWords, siteInWords } from "./readout.js";

const INVITATION = "Point at a site, or tap it. Click or drag to select sites in every view.";
let barsMade = 0;

// `layers` gives those to read a site from. Returns a function that writes the words again.
export function addTools(figure, place, layers) {
  const bar = document.querySelector("#tools").content.firstElementChild.cloneNode(true);
  const part = (selector) => bar.querySelector(selector);
  const button = (name) => part(`[name="${name}"]`);
  figure.prepend(bar);

  function describe() {
    const only = place.selection.length === 1 ? place.selection[0] : -1;
    const site = place.pointed >= 0 ? place.pointed : only;
    const idle = place.selection.length ? "" : INVITATION;
    // Every bar changes at once, and a screen reader should hear only the one in use.
    part("output").setAttribute("aria-live", figure.matches(":focus-within") ? "polite" : "off");
    part(".pointed").textContent = site >= 0 ? siteInWords(place, site, layers()) : idle;
  }

  place.addEventListener("point", describe);
  place.addEventListener("select", () => {
    part(".selected").textContent = selectionInWords(place);
    describe();
  });
  place.addEventListener("tool", () => {
    button("box").setAttribute("aria-pressed", place.boxing);
    figure.classList.toggle("boxing", place.boxing);
  });

  const actions = {
    in: () => place.zoom(2),
    out: () => place.zoom(1 / 2),
    whole: () => place.look(new Camera()),
    box: () => place.setBoxing(!place.boxing),
    clear: () => place.clear(),
    help: () =>
      button("help").setAttribute("aria-expanded", !part(".help").toggleAttribute("hidden")),
  };
  for (const [name, action] of Object.entries(actions))
    button(name).addEventListener("click", action);

  part("datalist").id = `suggestions-${barsMade++}`;
  part("input").setAttribute("list", part("datalist").id);
  listenToSearch(part("input"), part("datalist"), place, (words) =>
    part(".pointed").replaceChildren(words),
  );
  return describe;
}
