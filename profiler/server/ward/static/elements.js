// Building the document. Text goes in as text nodes only, so a name can never become markup.

const SVG = "http://www.w3.org/2000/svg";

function assemble(node, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (value != null) node.setAttribute(name, value);
  }
  node.append(...present(children));
  return node;
}

function present(children) {
  return [children].flat(Infinity).filter((child) => child != null && child !== false);
}

/** An HTML element. "p.note.small" is a paragraph with two classes. */
export function html(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = assemble(document.createElement(tag), attributes, children);
  node.classList.add(...classes);
  return node;
}

export function svg(selector, attributes = {}, ...children) {
  const [tag, ...classes] = selector.split(".");
  const node = assemble(document.createElementNS(SVG, tag), attributes, children);
  node.classList.add(...classes);
  return node;
}

/** A drawing in pixels, which still scales to fit a sheet of paper. */
export function drawing(kind, width, height, description, ...children) {
  const attributes = { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": description };
  return svg(`svg.drawing.${kind}`, attributes, children);
}

export function label(x, y, text, kind = "middle") {
  return svg(`text.${kind}`, { x, y }, text);
}

/** Path data through [x, y] points. The pen lifts at a null. */
export function through(points) {
  const step = (point, index) =>
    point ? `${points[index - 1] ? "L" : "M"}${point[0].toFixed(1)} ${point[1].toFixed(1)}` : "";
  return points.map(step).join("");
}

const shownKeys = new WeakMap();

/** Rebuild a node's content only when its key changes, so that focus and selection survive. */
export function fill(node, key, build) {
  const text = JSON.stringify(key);
  if (shownKeys.get(node) === text) return;
  shownKeys.set(node, text);
  node.replaceChildren(...present(build()));
}

/** Set a node's text, unless it says that already. */
export function say(node, text) {
  fill(node, text, () => text);
}

const keptParts = new WeakMap();

/**
 * Make a node's children one part for each item, and give the [part, item] pairs. Parts are kept
 * and moved rather than rebuilt, so that a tap or the focus stays with its item.
 */
export function keep(node, items, keyOf, create) {
  const focused = document.activeElement;
  const before = keptParts.get(node) ?? new Map();
  const pairs = items.map((item) => [before.get(keyOf(item)) ?? create(item), item]);
  const parts = new Map(pairs.map(([part, item]) => [keyOf(item), part]));
  for (const [key, part] of before) if (!parts.has(key)) part.node.remove();
  pairs.forEach(([part], index) => {
    if (node.children[index] !== part.node)
      node.insertBefore(part.node, node.children[index] ?? null);
  });
  keptParts.set(node, parts);
  if (focused !== document.activeElement && node.contains(focused))
    focused.focus({ preventScroll: true });
  return pairs;
}

export function button(selector, onClick, ...children) {
  const node = html(`button${selector}`, { type: "button" }, children);
  node.addEventListener("click", onClick);
  return node;
}

/** Buttons of which one is pressed. `choices` are [value, name] pairs. */
export function chooser(description, choices, chosen, onChoice) {
  const press = (value) =>
    buttons.forEach((each, i) => each.setAttribute("aria-pressed", choices[i][0] === value));
  const choose = (value) => {
    press(value);
    onChoice(value);
  };
  const buttons = choices.map(([value, name]) => button("", () => choose(value), name));
  press(chosen);
  return html("div.chooser", { role: "group", "aria-label": description }, buttons);
}

export function nothing(text) {
  return html("p.nothing", {}, text);
}

// Each level has its own outline, so that none depends on colour.
const ICONS = {
  critical: ["M8 1h8l7 7v8l-7 7H8l-7-7V8z", "M9.2 7v6m0 4v.1M14.8 7v6m0 4v.1"],
  warning: ["M12 1.5 23.5 22H.5z", "M12 9.5v5m0 3.8v.1"],
  technical: ["M2 2h20v20H2z", "M5.5 12h3m7 0h3M13.5 7l-3 10"],
  attended: ["M8.3 2h7.4L22 8.3v7.4L15.7 22H8.3L2 15.7V8.3z", "m7.5 12.5 3 3 6-7"],
  identity: ["M12 .5 23 9l-4.2 13.5H5.2L1 9z", "M9.2 10a2.8 2.8 0 1 1 4.2 2.4c-.9.6-1.4 1-1.4 2.1m0 3.8v.1"],
  recorded: ["M12 .5 23.5 12 12 23.5.5 12z", "M12 7.5V12l3 2"],
  known: ["M12 2.5 22.5 21h-21z", "m8.5 15.5 2.5 2.5 4-5.5"],
  snoozed: ["M3 3h18v14H10l-5 5v-5H3z", "M9 7h6l-6 6h6"],
  idle: ["M12 2a10 10 0 1 0 0 20 10 10 0 0 0 0-20", "M7.5 12h.1m4.4 0h.1m4.4 0h.1"],
  fine: ["M12 2a10 10 0 1 0 0 20 10 10 0 0 0 0-20", "m7.5 12.5 3 3 6-7"],
};

export function icon(level) {
  const [outline, mark] = ICONS[level];
  return svg(
    `svg.icon.${level}`,
    { viewBox: "0 0 24 24", "aria-hidden": "true" },
    svg("path.outline", { d: outline }),
    svg("path.mark", { d: mark }),
  );
}
