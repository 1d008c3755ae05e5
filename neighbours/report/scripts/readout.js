// Sites in words. Users' text is only ever set as text.

const MOST_NAMED = 100;
const plainNumber = new Intl.NumberFormat("en", { maximumSignificantDigits: 4 });
const wholeNumber = new Intl.NumberFormat("en", { maximumFractionDigits: 0 });

function numberInWords(value) {
  if (Number.isNaN(value)) return "no value";
  const size = Math.abs(value);
  if (size >= 1e15 || (size < 1e-4 && size > 0)) return value.toExponential(2);
  return (size >= 1000 ? wholeNumber : plainNumber).format(value + 0);
}

export function siteInWords(place, site, layers) {
  const facts = layers.flatMap(({ words, classes, readings }) => [
    ...(words ? [words[classes[site]]] : []),
    ...readings.map(([name, values]) => `${name}${name && " = "}${numberInWords(values[site])}`),
  ]);
  return `${place.names[site]}: ${facts.join("; ")}.`;
}

export function selectionInWords({ selection, names }) {
  if (!selection.length) return "";
  const named = selection.slice(0, MOST_NAMED).map((site) => names[site]);
  const rest = selection.length - named.length;
  const count = `${wholeNumber.format(selection.length)} ${selection.length > 1 ? "sites" : "site"}`;
  return `${count} selected: ${named.join("; ")}${rest ? `; and ${wholeNumber.format(rest)} more` : ""}.`;
}
