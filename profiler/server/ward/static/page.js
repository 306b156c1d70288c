// The document's fixed parts, and its address.

import { html } from "./elements.js";

export const byId = (id) => document.getElementById(id);
export const addressed = (name) => new URLSearchParams(location.hash.slice(1)).get(name);

export function linkTo(members) {
  return `#${new URLSearchParams(Object.entries(members).filter(([, value]) => value != null))}`;
}

/** A shortcut, as shown beside what it does. */
export function key(name) {
  return html("kbd", { "aria-hidden": "true" }, name);
}
