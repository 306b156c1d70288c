// Draws the patient that the report holds.

import { PatientView } from "./patient.js";
import { dateAndTime } from "./words.js";

const contents = JSON.parse(document.getElementById("contents").textContent);
const redraw = () => view.show(contents, contents.now);
const view = new PatientView({
  onPaper: true,
  redraw,
  withStrip: ({ id }) => ({ answer: contents.warnings.find((each) => each.id === id) }),
});

for (const time of document.querySelectorAll("time")) {
  time.textContent = dateAndTime(Date.parse(time.dateTime) / 1000);
}
// A loose sheet must say whose it is.
const owner = `@bottom-left { content: ${JSON.stringify(contents.summary.patient)}; font: 9pt sans-serif }`;
document.styleSheets[0].insertRule(`@page { ${owner} }`);
document.querySelector("main").append(view.node);
redraw();
addEventListener("resize", redraw);
