// A banner for each of a patient's concerns.

import { fill, html, icon, keep, say } from "./elements.js";
import { showEpisodes } from "./episodes.js";
import { answersInWords, count, times } from "./words.js";

class Banner {
  #icon = icon("idle");
  #words = html("div");
  #controls = html("div.controls");
  #foldName = html("summary");
  #episodes = html("div.episodes");
  #fold = html("details", {}, this.#foldName, this.#episodes);
  node = html("div", {}, this.#icon, this.#words, this.#controls, this.#fold);

  constructor({ redraw }) {
    this.#fold.addEventListener("toggle", redraw);
  }

  /** Only the first is loud, or several would push the ECG out of sight. */
  show(concern, loud, context) {
    const { level, meaning, action, episodes = [] } = concern;
    const answers = concern.isAnswered ? answersInWords(concern.latest, context.now) : [];
    if (!this.node.classList.contains(level)) {
      this.#icon.remove();
      this.node.prepend((this.#icon = icon(level)));
    }
    this.node.className = `banner ${level} ${loud ? "loud" : "quiet"}`;
    const name = times(concern.name, concern.count);
    const when = [concern.when, concern.detail].filter(Boolean).join(" · ");
    fill(this.#words, [name, when, meaning, action, answers], () => [
      html("p.finding", {}, html("strong", {}, name), when && html("span", {}, ` ${when}`)),
      meaning && html("p", {}, meaning),
      action && html("p.action", {}, action),
      answers.map((words, age) => html(age ? "p.answer" : "p.action.answer", {}, words)),
    ]);
    context.showControls?.(this.#controls, concern);
    this.#fold.hidden = episodes.length < 2;
    say(this.#foldName, `Each of the ${count(episodes.length)} episodes`);
    if (this.#fold.open && !this.#fold.hidden) showEpisodes(this.#episodes, episodes, context);
  }
}

export function showBanners(node, found, context) {
  const create = () => new Banner(context);
  keep(node, found, ({ key }) => key, create).forEach(([banner, concern], rank) =>
    banner.show(concern, rank === 0, context),
  );
}
