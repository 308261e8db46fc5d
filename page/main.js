// Joins the parts of the page.

import { blob } from "./api.js";
import { startData } from "./data.js";
import { attempt, button, byId } from "./dom.js";
import { onData, startFit } from "./fit.js";
import { startKey } from "./key.js";
import { refreshLists, startLists } from "./lists.js";
import { startResult } from "./result.js";

const EXAMPLES = [
  ["Penguins", "penguins.csv", {}],
  ["Web traffic", "metrics.csv", { purpose: "watch" }],
  ["Old Faithful", "faithful.csv", { type: "gaussian_mixture" }],
  [
    "Survival times",
    "lung.csv",
    { type: "mixture", family: "exponential", event: "died", components: "1" },
  ],
  ["Support tickets", "tickets.txt", { components: "3" }],
  ["Basketball passes", "passes.csv", { window: "0,24", bins: "3" }],
];

const { openFile, retry } = startData((settings) => {
  if (settings) openExample.cancel();
  onData(settings);
});
const openExample = attempt("example-error", async (signal, name, settings) => {
  openFile(new File([await blob(`examples/${name}`, { signal })], name), settings);
});
byId("examples").append(
  ...EXAMPLES.map(([title, name, settings]) =>
    button(title, `Example: ${title}`, () => openExample(name, settings)),
  ),
);

startKey(() => {
  for (const error of document.querySelectorAll(".error")) error.replaceChildren();
  retry();
  refreshLists();
});
startFit();
startResult();
startLists();
