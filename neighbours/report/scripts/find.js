// Finding sites by name, whatever the case and the accents.
import { sitesWhere } from "./shapes.js";

const MOST_SUGGESTED = 20;
const foldedNames = new WeakMap();

function folded(text) {
  return text
    .normalize("NFKD")
    .replace(/[\u0300-\u036f]/g, "")
    .toLowerCase()
    .trim();
}

// The sites whose names hold the text. A label "name (id)" is also known by either part alone.
function search(place, text) {
  if (!foldedNames.has(place)) foldedNames.set(place, place.names.map(folded));
  const names = foldedNames.get(place);
  const wanted = folded(text);
  const holding = wanted ? sitesWhere(names.length, (site) => names[site].includes(wanted)) : [];
  const isNamed = (name) =>
    name === wanted || name.startsWith(`${wanted} (`) || name.endsWith(`(${wanted})`);
  return { holding, exact: holding.filter((site) => isNamed(names[site])) };
}

export function listenToSearch(input, suggestions, place, say) {
  function find() {
    const { holding, exact } = search(place, input.value);
    const sites = exact.length ? exact : holding;
    if (!sites.length) return input.value && say(`No site's name holds “${input.value}”.`);
    place.point(sites.length === 1 ? sites[0] : -1);
    place.select(sites);
    place.reveal(sites);
  }

  input.addEventListener("input", (event) => {
    const { holding, exact } = search(place, input.value);
    const first = [...new Set([...exact, ...holding.slice(0, MOST_SUGGESTED)])].slice(
      0,
      MOST_SUGGESTED,
    );
    suggestions.replaceChildren(...first.map((site) => new Option(place.names[site])));
    const picked = !event.inputType || event.inputType === "insertReplacementText";
    if (picked && exact.length) find();
  });
  input.addEventListener("keydown", (event) => event.key === "Enter" && find());
}
