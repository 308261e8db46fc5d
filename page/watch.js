// Metrics over time: the incidents of a file with their plot, and a model's baselines in words.

import { blob, json, modelPath } from "./api.js";
import { element, heading, list, remark } from "./dom.js";
import { counted } from "./words.js";

const MOST_INCIDENTS = 25;
const MOST_KEYS = 30;

/** `request` gave the answer of `/watch`, and is sent again for the plot. */
export async function watched({ summary: { rows, incidents } }, request) {
  // As an image, an SVG can run no script.
  const src = URL.createObjectURL(await blob("watch", { ...request, accept: "image/svg+xml" }));
  const alt = "The metrics over time, with their bands and incidents";
  const plot = element("img", { id: "watch-plot", src, alt });
  plot.onload = plot.onerror = () => URL.revokeObjectURL(src);
  const gravest = new Set(
    incidents.toSorted((a, b) => b.anomaly_score - a.anomaly_score).slice(0, MOST_INCIDENTS),
  );
  const told = incidents.filter((own) => gravest.has(own)).map(({ text }) => text);
  const found = incidents.length > 0 ? counted(incidents.length, "incident") : "No incident";
  const more = incidents.length - told.length;
  return [
    heading(`${found} in ${counted(rows, "judged row")}`),
    remark("Each row is judged from earlier rows only, so the first few are not judged."),
    ...(told.length > 0 ? [list(told)] : []),
    ...(more > 0 ? [remark(`And ${more} less grave, which the downloaded table has.`)] : []),
    element("div", { className: "scroll" }, plot),
  ];
}

export async function baselines(model, _source, signal) {
  const { components } = await json(modelPath(model.id, "/describe"), { signal });
  const key = ({ name = "All rows", traits }) =>
    element("li", {}, element("strong", {}, name), list(traits.map(({ text }) => text)));
  const more = components.length - MOST_KEYS;
  return [
    heading("What is usual"),
    element("ul", { className: "groups" }, ...components.slice(0, MOST_KEYS).map(key)),
    ...(more > 0 ? [remark(`And ${counted(more, "more key")}.`)] : []),
  ];
}
