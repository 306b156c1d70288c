// Several patients' traces at once, worst first.

import { hasConcern, isLive, shiftedLead } from "./concerns.js";
import { fill, html, keep, say } from "./elements.js";
import { describe, listedConcerns, rowContent } from "./list.js";
import { linkTo } from "./page.js";
import { Trace } from "./trace.js";
import { count } from "./words.js";

const MOST_TILES = 12;

class Tile {
  #heading = html("div");
  #trace = new Trace(1);

  constructor({ patient }) {
    this.node = html("a.tile", { href: linkTo({ patient }) }, this.#heading, this.#trace.node);
  }

  show(summary, reader, now) {
    const description = { ...describe(summary, reader, now), area: null };
    this.node.dataset.level = description.level;
    this.#heading.className = `row ${description.level}`;
    fill(this.#heading, description, () => rowContent(summary.patient, description));
    this.#trace.show(summary, reader, now, shiftedLead(listedConcerns(summary, reader, now)));
  }
}

function belongsOnTheWall(summary) {
  const isExpected = isLive(summary) || hasConcern(summary, "ended") || summary.device != null;
  return isExpected || summary.fault || summary.open_kinds.some((each) => !each.recorded);
}

export class Wall {
  #tiles = html("div.tiles");
  #note = html("p.note");
  node = html("div.wall", {}, this.#tiles, this.#note);

  show({ patients, total, now }, reader) {
    const shown = patients.filter(belongsOnTheWall).slice(0, MOST_TILES);
    const create = (summary) => new Tile(summary);
    for (const [tile, summary] of keep(this.#tiles, shown, ({ patient }) => patient, create))
      tile.show(summary, reader, now);
    const rule = `The worst patients with a device: ${shown.length} of the ${count(total)} in the list.`;
    say(this.#note, shown.length ? rule : "No patient is live.");
  }
}
