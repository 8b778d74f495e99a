// The search, the tables and the colour key. Users' text only ever goes in as text nodes.

const MOST_MATCHES = 12;

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function goTo(i) {
  bringIntoView(i);
  choose(i);
  update({ matches: [] });
}

function pairTable(id, heading, pairs, nameOf) {
  const heads = [heading, "given", "drawn"].map((text) => element("th", {}, text));
  const rows = pairs.map((one) => {
    const name = element("button", { onclick: () => goTo(one.second) }, nameOf(one));
    const cells = [name, formatLength(one.given), formatLength(one.drawn)];
    const events = {
      onpointerenter: () => hover(null, one),
      onpointerleave: () => hover(null, null),
    };
    return element("tr", events, ...cells.map((cell) => element("td", {}, cell)));
  });
  const head = element("thead", {}, element("tr", {}, ...heads));
  return element("table", { id }, head, element("tbody", {}, ...rows));
}

function details() {
  const { chosen, nearest, worst, brushed } = state;
  const note = (text) => element("p", {}, text);
  const partner = (one) => labels[one.second];
  const both = (one) => `${labels[one.first]} – ${labels[one.second]}`;
  const parts = chosen === null ? [] : [
    element("h2", {}, labels[chosen]),
    note(factsAbout(chosen).join(" · ")),
  ];
  if (!fit) {
    return [...parts, note("This page was made without the data, so it lists no neighbours.")];
  }
  if (brushed.length) {
    const heading = `${brushed.length} marked pair${brushed.length > 1 ? "s" : ""}`;
    return [...parts, pairTable("marked", heading, brushed.slice(0, 50), both)];
  }
  if (chosen === null) {
    return [
      note("Choose an object to see its true nearest neighbours and its worst-drawn pairs."),
      pairTable("worst", "Worst-drawn pairs", unpackPairs(fit.worst), both),
      note(fit.estimated ? "Among sampled pairs." : ""),
    ];
  }
  return [
    ...parts,
    pairTable("nearest", "True nearest neighbours", nearest, partner),
    pairTable("worst", "Worst-drawn pairs", worst, partner),
    note(fit.rows.sampled ? "Both lists come from a sample of the objects." : ""),
  ];
}

function matchList() {
  const { matches } = state;
  const buttons = matches.slice(0, MOST_MATCHES).map(
    (i) => element("button", { onclick: () => goTo(i) }, labels[i]));
  const rest = matches.length - buttons.length;
  return rest ? [...buttons, element("p", {}, `and ${rest} more`)] : buttons;
}

const folded = (text) => text.normalize("NFKD").replace(/[\u0300-\u036f]/g, "").toLowerCase();
let foldedLabels = null;

// Whatever contains the text, regardless of case and accents. The closest matches come first.
function search(text) {
  const query = folded(text.trim());
  foldedLabels ??= labels.map(folded);
  const rank = (i) =>
    labels[i] === text ? 0 : 1 + 1000 * foldedLabels[i].indexOf(query) + labels[i].length;
  const matches = query ? everyObject.filter((i) => foldedLabels[i].includes(query)) : [];
  update({ matches: matches.sort((i, j) => rank(i) - rank(j)) });
  if (query && !matches.length) $("matches").append(element("p", {}, "No label contains that."));
}

function colourKey() {
  const { title, classes, span, scale } = data.colours;
  const swatch = (background, className = "") =>
    element("i", { className, style: `background: ${background}` });
  const entries = span
    ? [[formatNumber(span[0]), swatch(`linear-gradient(90deg, ${scale})`, "scale"), formatNumber(span[1])]]
    : classes.map(([name, colour]) => [swatch(colour), name]);
  if (!entries.length) return [];
  return [element("b", {}, title), ...entries.map((entry) => element("span", {}, ...entry))];
}

listeners.push((changes) => {
  if ("brushed" in changes) $("details").replaceChildren(...details());
  if ("matches" in changes) $("matches").replaceChildren(...matchList());
});
$("search").oninput = (event) => search(event.target.value);
$("search").onkeydown = (event) => {
  if (event.key !== "Enter") return;
  search(event.target.value);
  if (state.matches.length) goTo(state.matches[0]);
};
addEventListener("keydown", (event) => {
  if (event.key !== "Escape") return;
  $("search").value = "";
  search("");
  choose(null);
});
$("key").append(...colourKey());
choose(null);
