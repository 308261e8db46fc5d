// Joins the parts of the page.

import { access, call } from "./api.js";
import { startData } from "./data.js";
import { attempt, button, byId } from "./dom.js";
import { onData, startFit } from "./fit.js";
import { refreshLists, startLists } from "./lists.js";
import { openModel, startResult } from "./result.js";

const EXAMPLES = [
  ["Penguins", "penguins.csv", {}],
  ["Old Faithful", "faithful.csv", { type: "gaussian_mixture" }],
  [
    "Survival times",
    "lung.csv",
    { type: "mixture", family: "exponential", event: "died", components: "1" },
  ],
  ["Support tickets", "tickets.txt", { components: "3" }],
  ["Basketball passes", "passes.csv", { window: "0,24", bins: "3" }],
];

const openFile = startData(onData);
const openExample = attempt("data-error", async (_, name, settings) => {
  openFile(new File([await (await call(`examples/${name}`)).blob()], name), settings);
});
byId("examples").append(
  ...EXAMPLES.map(([title, name, settings]) =>
    button(title, `Example: ${title}`, () => openExample(name, settings)),
  ),
);

access.onRefusal = () => (byId("key-form").hidden = false);
byId("key-form").onsubmit = (event) => {
  event.preventDefault();
  access.key = byId("key").value.trim();
  sessionStorage.setItem("key", access.key);
  byId("key-form").hidden = true;
  refreshLists();
};

startFit((id, source) => {
  openModel(id, source);
  refreshLists();
});
startResult();
startLists();
