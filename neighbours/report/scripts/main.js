// Links the figures of a page, which reads without this. document.py joins the modules into one.
import { linkFigure } from "./figure.js";
import { Place } from "./place.js";

// An older browser keeps the pictures.
if ("DecompressionStream" in globalThis) {
  const places = [...document.querySelectorAll(".place")].map((element) => {
    const data = JSON.parse(element.dataset.place);
    return data && Place.unpacked(data);
  });
  const figures = [...document.querySelectorAll("figure.linked")].map(async (figure) => {
    const place = await places[figure.dataset.sites];
    if (place) await linkFigure(figure, place);
  });
  Promise.all(figures).then(() => document.body.classList.add("ready"));
}
