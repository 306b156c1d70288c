// The rhythm of each short record, with its ECG.

import { NOT_ASSESSED, NOT_ASSESSED_UNNAMED } from "./catalogue.js";
import { html, icon } from "./elements.js";
import { ecgLink } from "./places.js";
import { drawStrip } from "./strip.js";
import { duration, elapsed, moment, rhythmDetails, rhythmWords } from "./words.js";

/** Newest first. The newest is open, and any other is drawn when it is opened. */
export function rhythmList(rhythms, width, now, { patient, leads: leadOrder }) {
  const readings = rhythms.toReversed().map((reading, index) => {
    const { level, name } = rhythmWords(reading);
    const when = moment(reading.start_at, null, now);
    const details = [...rhythmDetails(reading), when].join(" · ");
    const words = html("span", {}, html("strong", {}, name), " ", html("span.from", {}, details));
    const node = html("details", {}, html("summary", {}, icon(level), words));
    const caption = ["Whole record", duration(reading.duration_s)];
    const href = ecgLink(patient, { stream: reading.stream_number });
    const draw = () => {
      if (node.children.length > 1) return;
      node.append(html("p.to-viewer", {}, html("a.button", { href }, "Open in the viewer")));
      if (reading.strip)
        node.append(drawStrip(reading.strip, width, { caption, leadOrder, timeName: elapsed }));
    };
    node.addEventListener("toggle", draw);
    node.open = index === 0;
    if (node.open) draw();
    return node;
  });
  const hasEarlier = rhythms.some((each) => each.not_assessed.includes("av_block"));
  const unassessed = hasEarlier ? NOT_ASSESSED_UNNAMED : NOT_ASSESSED;
  return readings.length ? [...readings, html("p.from", {}, unassessed)] : [];
}
