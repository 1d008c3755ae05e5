// A linked figure: its panels brought to life, and the lists that choose what they show.
import { listenToKeys } from "./keyboard.js";
import { listenToPointer } from "./pointer.js";
import { sitesWhere, unpackShapes } from "./shapes.js";
import { addTools } from "./tools.js";
import { unpackLayer } from "./unpack.js";
import { View } from "./view.js";

// Beyond this many panels, a site is described only by those of the choice under the pointer.
const MOST_READ = 6;

export async function linkFigure(figure, place) {
  const shown = [...figure.querySelectorAll(".choice")];
  const further = [...figure.querySelectorAll("template")].map(
    (each) => each.content.firstElementChild,
  );
  const choices = [...shown, ...further];
  const originals = further.length ? choices.map((each) => each.cloneNode(true)) : [];
  const slots = shown.map((element) => ({ element, layers: [], made: new Map() }));
  let current = slots[0];

  const layers = () => {
    const all = slots.flatMap((slot) => slot.layers);
    return all.length <= MOST_READ ? all : current.layers;
  };
  const describe = addTools(figure, place, layers);

  // Each slot keeps the choices that it has shown, so that going back is immediate.
  async function show(slot, number, element) {
    slot.wanted = number;
    if (!slot.made.has(number)) {
      const choice = element ?? document.importNode(originals[number], true);
      slot.made.set(
        number,
        linkPanels(choice, place).then((layers) => ({ choice, layers })),
      );
    }
    const { choice, layers } = await slot.made.get(number);
    if (slot.wanted !== number) return;
    if (choice !== slot.element) slot.element.replaceWith(choice);
    Object.assign(slot, { element: choice, layers });
    describe();
  }

  slots.forEach((slot, number) => {
    const holder = document.createElement("div");
    holder.className = "slot";
    slot.element.replaceWith(holder);
    if (further.length)
      holder.append(chooser(figure, choices, number, (chosen) => show(slot, chosen)));
    holder.append(slot.element);
    for (const type of ["pointerover", "focusin"]) {
      holder.addEventListener(type, () => {
        current = slot;
      });
    }
  });
  await Promise.all(slots.map((slot, number) => show(slot, number, slot.element)));
  figure.classList.add("ready");
}

function chooser(figure, choices, first, choose) {
  const list = document.createElement("select");
  const options = choices.map((each, number) => new Option(each.dataset.choice, number));
  const inOrder = new Intl.Collator("en", { numeric: true }).compare;
  if (figure.dataset.noun === "date") options.sort((a, b) => inOrder(a.text, b.text));
  list.append(...options);
  list.value = first;
  list.addEventListener("change", () => choose(Number(list.value)));
  const label = document.createElement("label");
  label.className = "chooser";
  const words = document.createElement("span");
  words.textContent = `Choose the ${figure.dataset.noun} `;
  list.setAttribute("aria-label", words.textContent);
  label.append(words, list);
  return label;
}

function linkPanels(choice, place) {
  return Promise.all(
    [...choice.querySelectorAll(".panel")].map((panel) => linkPanel(panel, place)),
  );
}

async function linkPanel(panel, place) {
  const data = JSON.parse(panel.dataset.panel);
  const [layer, shapes] = await Promise.all([
    unpackLayer(data),
    data.shapes && unpackShapes(data.shapes),
  ]);
  const view = new View(panel.querySelector(".view"), place, layer, shapes);
  listenToPointer(view);
  listenToKeys(view);
  for (const key of panel.querySelectorAll("[data-class]")) {
    const button = document.createElement("button");
    button.append(...key.childNodes);
    key.append(button);
    button.addEventListener("click", (event) => {
      const inClass = (site) => layer.classes[site] === Number(key.dataset.class);
      place.point(-1);
      place.select(sitesWhere(layer.classes.length, inClass), event.shiftKey ? "add" : "only");
    });
  }
  return layer;
}
