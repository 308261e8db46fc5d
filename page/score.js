// The form that scores one row with a model.

import { curl, json, modelPath } from "./api.js";
import { attempt, byId, element, empty, input, select, showCommand, table } from "./dom.js";
import { inPageWords, rounded, SETTINGS } from "./words.js";

/** Enough digits for a value in the data's own units, such as a latitude. */
export const CELL_DIGITS = 6;

let path = null;

/** A field for each parameter of the model's own OpenAPI description, which has a typical row. */
function cellFields(description) {
  const { parameters } = Object.values(description.paths)[0].get;
  const field = ({ name, schema, example }) => {
    const value = typeof example === "number" ? rounded(example, CELL_DIGITS) : example;
    if (!schema.enum) return input(name, { name, value });
    const choice = select(name, name, [["", "missing"], ...schema.enum]);
    choice.lastChild.value = value;
    return choice;
  };
  const horizon = parameters.some((own) => own.name === "survive_to" && !("example" in own))
    ? [input(SETTINGS.survive_to, { name: "survive_to", placeholder: "a time" })]
    : [];
  return [...parameters.filter((own) => "example" in own).map(field), ...horizon];
}

// A column's name may shadow any property of its form, so the fields are found from their parent.
export const cellPairs = () =>
  [...byId("cells").querySelectorAll("input, select")]
    .filter(({ name, value }) => name !== "survive_to" || value !== "")
    .map(({ name, value }) => [name, value]);

function bandTable(bands) {
  const ends = ["expected", "lower", "upper"];
  const word = ([value]) => (value === null ? "no answer" : rounded(value));
  const line = ([metric, band]) => [metric, ...ends.map((end) => word(band[end]))];
  return table(["metric", ...ends], Object.entries(bands).map(line));
}

const score = attempt("score-error", async (signal) => {
  empty("scores");
  const answer = await json(path, { pairs: cellPairs(), signal });
  const {
    warnings = [],
    model_id: _,
    bands,
    incident: _place,
    incidents = [],
    ...outputs
  } = answer;
  const cell = ([output, [values]]) => {
    const digits = output === "expected" ? CELL_DIGITS : undefined;
    const word = (own) => (typeof own === "number" ? rounded(own, digits) : (own ?? "no answer"));
    return [values].flat().map(word).join(", ");
  };
  const header = Object.keys(outputs).map((output) => output.replaceAll("_", " "));
  const note = ({ message }) => element("p", { className: "warnings" }, inPageWords(message));
  const notes = warnings.map(note);
  byId("scores").replaceChildren(
    table(header, [Object.entries(outputs).map(cell)]),
    ...(bands ? [bandTable(bands)] : []),
    ...incidents.map(({ text }) => element("p", {}, text)),
    ...notes,
  );
});

function onRow() {
  score.cancel();
  empty("scores");
  showCommand("score-curl", curl(path, { pairs: cellPairs() }));
}

export function showScoreForm(id, description) {
  path = modelPath(id, "/predict");
  byId("cells").replaceChildren(...cellFields(description));
  byId("cells").oninput = onRow;
  byId("score-form").onsubmit = (event) => {
    event.preventDefault();
    score();
  };
  onRow();
}
