// Searches ITEMS by name, then by type, then by the words of the doc comments.

const MOST_RESULTS = 50;
const [box, results, page] = ["search", "results", "page"].map((id) => document.getElementById(id));

const squeezed = (text) => text.toLowerCase().replace(/\s/g, "");

// Lower is better, and -1 is no match.
function rank(item, query) {
  const [name, wanted] = [item.name.toLowerCase(), query.toLowerCase()];
  const qualified = `${item.module.toLowerCase()}.${name}`;
  const everything = `${qualified} ${item.doc.toLowerCase()}`;
  return [
    name === wanted || qualified === wanted,
    name.startsWith(wanted),
    name.includes(wanted),
    squeezed(item.signature).includes(squeezed(query)),
    wanted.split(/\s+/).every((word) => everything.includes(word)),
  ].indexOf(true);
}

// Text is only ever appended as text, so nothing in a comment can become markup.
function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

function result(item) {
  return element(
    "a",
    { href: item.address, className: "result" },
    element("span", { className: "badge" }, item.module),
    element("code", {}, item.signature),
    element("p", {}, item.summary),
  );
}

function show() {
  const query = box.value.trim();
  [results.hidden, page.hidden] = [!query, Boolean(query)];
  const found = ITEMS.map((item) => [rank(item, query), item])
    .filter(([place]) => query && place >= 0)
    .sort(([a], [b]) => a - b);
  const title = found.length === 1 ? "1 result" : `${found.length || "No"} results`;
  const shown = found.slice(0, MOST_RESULTS).map(([, item]) => result(item));
  results.replaceChildren(element("h1", {}, title), ...shown);
}

function close() {
  box.value = "";
  show();
}

box.addEventListener("input", show);
// A link into this very page loads nothing, so the results must give way.
document.addEventListener("click", (event) => event.target.closest("a") && close());
document.addEventListener("keydown", (event) => {
  const stops = [box, ...results.querySelectorAll("a")];
  const at = stops.indexOf(document.activeElement);
  const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
  if (event.key === "/" && at !== 0) box.focus();
  else if (event.key === "Escape") close();
  else if (event.key === "Enter" && at === 0) stops[1]?.click();
  else if (step && at >= 0 && box.value) stops[at + step]?.focus();
  else return;
  event.preventDefault();
});

box.value = new URLSearchParams(location.search).get("q") ?? "";
show();
