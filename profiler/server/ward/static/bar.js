// What must be right even in a hidden tab: the tallies, the title, the sound and the page's age.

import { WARNINGS } from "./catalogue.js";
import { concerns } from "./concerns.js";
import { fill, html, icon, say } from "./elements.js";
import { byId, linkTo } from "./page.js";
import { idAndDevice } from "./people.js";
import { clockS } from "./poll.js";
import { count, duration, moment, timeOfDay, times } from "./words.js";

const TALLIED = [
  ["critical", "critical", "critical"],
  ["attended", "attended", "attended"],
  ["warning", "warning", "to review"],
  ["unmonitored", "technical", "not monitored"],
  ["unidentified", "identity", "to identify"],
  ["recorded", "recorded", "recorded"],
];

function showTallies({ tallies, total }) {
  const chip = ([need, level, name]) => {
    const silent = need === "unmonitored" && tallies.silent > 0;
    const words = `${count(tallies[need])} ${name}`;
    return html(
      `span.chip.${level}`,
      {},
      icon(level),
      words,
      silent && html("span.silent", {}, ` (${count(tallies.silent)} silent)`),
    );
  };
  const present = total - tallies.discharged;
  fill(byId("tally"), [tallies, total], () => [
    TALLIED.filter(([need]) => tallies[need]).map(chip),
    html("span.total", {}, `${count(present)} ${present === 1 ? "patient" : "patients"}`),
  ]);
}

/** With its count and time, so that a repeat reads differently from the one before. */
function headlineOf({ latest_emergency: emergency, patients, now }) {
  if (!emergency) return null;
  const { patient, warning, kind, at } = emergency;
  const summary = patients.find((each) => each.patient === patient);
  const item = summary?.open_kinds.find((each) => each.kind === kind && !each.recorded);
  const onsetAt = item?.id === warning ? item.onset_at : null;
  const [name, time] = [times(WARNINGS[kind].name, item?.count), moment(onsetAt ?? at, null, now)];
  const gravest = summary && concerns(summary, now)[0];
  const where = idAndDevice(summary ?? emergency);
  if (!gravest || gravest.isPast || gravest.kind === kind) return `${name}: ${where}, ${time}`;
  return `${gravest.name}: ${where}, and ${name}, ${time}`;
}

function showFreshness({ stale, answer, answeredAt, failure }) {
  document.body.classList.toggle("stale", stale);
  byId("stale").hidden = !stale;
  const age = answer ? `Last updated ${duration(clockS() - answeredAt)} ago. ` : "";
  const cause = `${age}${failure?.message ?? "The server is not answering."} Retrying.`;
  say(byId("stale-cause"), stale ? cause : "");
  const live = answer ? `Live ${timeOfDay(answer.now)}` : "Connecting…";
  say(byId("freshness"), stale ? "Not live" : live);
}

/** `shown` is the patient on screen: an emergency of anyone else gets a link that stays in sight. */
export function showBar(poll, speaker, shown) {
  const { answer: ward, stale } = poll;
  // An emergency that was open when the server was last heard is still open, for all we know.
  speaker.play(ward?.tallies.critical ? "emergency" : stale ? "not-live" : null);
  byId("muted").hidden = !speaker.muted;
  byId("test-sound").hidden = speaker.muted;
  showFreshness(poll);

  const headline = ward && headlineOf(ward);
  const place = ward?.viewer.ward == null ? "Ward" : `Ward ${ward.viewer.ward}`;
  document.title = [stale && "NOT LIVE", headline, place].filter(Boolean).join(" · ");
  say(byId("announcement"), headline);
  if (!ward) return;
  const { viewer, latest_emergency: emergency } = ward;
  say(byId("place"), place);
  say(
    byId("viewer"),
    [viewer.name, viewer.scope === "read" && "read only"].filter(Boolean).join(" · "),
  );
  showTallies(ward);
  const elsewhere = headline && emergency.patient !== shown;
  byId("emergency").hidden = !elsewhere;
  byId("emergency").href = linkTo({ patient: elsewhere ? emergency.patient : null });
  fill(byId("emergency"), headline, () => headline && [icon("critical"), headline]);
}

export function clearBar() {
  for (const id of ["tally", "freshness", "announcement", "viewer", "emergency"])
    say(byId(id), null);
  for (const id of ["stale", "muted", "test-sound", "emergency"]) byId(id).hidden = true;
  say(byId("place"), "Ward");
}
