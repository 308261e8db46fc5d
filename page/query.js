// How a model's columns go together: what predicts what, and one cell given the others.

import { curl, json, modelPath } from "./api.js";
import { attempt, byId, element, empty, remark, select, showCommand, table } from "./dom.js";
import { CELL_DIGITS, cellPairs } from "./score.js";
import { inPageWords, percent, rounded } from "./words.js";

const MOST_LEVELS = 8;
const WITH_QUERY = [
  "auto",
  "gaussian_mixture",
  "grouped_multinomial",
  "mixture",
  "pca",
  "regression_mixture",
];
/** In a GET, these names mean fields of the request, even where a column has the same. */
const FIELDS = ["target", "quantiles", "outputs", "keep", "survive_to"];

let model = null;

const bar = (share) => element("span", {}, element("meter", { value: share }), percent(share));
const inWords = (cell) =>
  typeof cell === "number" ? rounded(cell, CELL_DIGITS) : String(cell ?? "no answer");

const showDependence = attempt("dependence-error", async (signal) => {
  const { columns } = await json(modelPath(model.id, "/dependence"), { signal });
  const line = ({ column, explained, drivers }) => [
    column,
    bar(Math.round(100 * explained) / 100),
    drivers.map((driver) => driver.column).join(", ") || "none",
  ];
  const ranked = columns.toSorted((a, b) => b.explained - a.explained);
  byId("dependence-table").replaceChildren(
    table(["column", "explained by the others", "mostly by"], ranked.map(line)),
    remark("Measured on rows that the model had not seen. To predict is not to cause."),
  );
});

function request() {
  const target = byId("target").querySelector("select").value;
  const cells = cellPairs().filter(([name]) => name !== target);
  const hasDrivers = model.model.type !== "regression_mixture";
  const pairs = [
    ...cells.filter(([name]) => !FIELDS.includes(name)),
    ["target", target],
    ["outputs", `expected,quantiles,probabilities${hasDrivers ? ",drivers" : ""}`],
  ];
  const lost = cells.filter(([name]) => FIELDS.includes(name) && model.columns.includes(name));
  return { path: modelPath(model.id, "/query"), pairs, target, lost };
}

function distribution(target, { expected, quantiles, levels, probabilities }) {
  const [low, , high] = quantiles?.[0] ?? [];
  const range =
    levels || !quantiles?.[0]
      ? ""
      : `, and in 9 of 10 such rows from ${inWords(low)} to ${inWords(high ?? "no end")}`;
  const verdict = element("p", {}, `Expected ${target}: ${inWords(expected[0])}${range}.`);
  if (!probabilities?.[0]) return [verdict];
  const ranked = levels
    .map((level, at) => [level, probabilities[0][at]])
    .sort((a, b) => b[1] - a[1]);
  const lines = ranked.slice(0, MOST_LEVELS).map(([level, share]) => [level, bar(share)]);
  return [verdict, table([target, "probability"], lines)];
}

function causes({ levels, expected, drivers }) {
  if (!drivers?.[0].length) return [];
  const size = (effect) => (levels ? `${rounded(100 * effect, 2)} points` : rounded(effect, 3));
  const line = ({ column, value, effect }) => [
    `${column} is ${inWords(value)}`,
    `${effect > 0 ? "+" : ""}${size(effect)}`,
  ];
  const subject = levels ? `the chance of ${expected[0]}` : "the expected value";
  return [table(["because", `which moves ${subject} by`], drivers[0].map(line))];
}

const predict = attempt("query-error", async (signal) => {
  empty("prediction");
  const { path, pairs, target, lost } = request();
  const { targets, warnings = [] } = await json(path, { pairs, signal });
  const [answer] = Object.values(targets);
  const notes = [
    ...warnings.map(({ message }) => inPageWords(message)),
    ...lost.map(
      ([name]) => `This form cannot send a column named “${name}”, so it counts as a gap.`,
    ),
  ];
  byId("prediction").replaceChildren(
    ...distribution(target, answer),
    ...causes(answer),
    ...notes.map((note) => element("p", { className: "warnings" }, note)),
  );
});

function onRow() {
  predict.cancel();
  empty("prediction");
  if (byId("query-form").hidden) return;
  const { path, pairs } = request();
  showCommand("query-curl", curl(path, { pairs }));
}

/** Follows `showScoreForm`, whose cells it uses. `isAsked` opens what predicts what. */
export function showQueries(opened, isAsked) {
  model = opened;
  const { type, response } = model.model;
  showDependence.cancel();
  empty("dependence-table");
  Object.assign(byId("dependence"), { hidden: type !== "auto", open: isAsked });
  if (isAsked) showDependence();
  byId("query-form").hidden = !WITH_QUERY.includes(type);
  byId("target").replaceChildren(
    select("Cell to predict", "target", response ? [response] : model.columns),
  );
  onRow();
}

export function startQueries() {
  byId("dependence").firstElementChild.onclick = () => byId("dependence").open || showDependence();
  byId("cells").addEventListener("input", onRow);
  byId("target").onchange = onRow;
  byId("query-form").onsubmit = (event) => {
    event.preventDefault();
    predict();
  };
}
