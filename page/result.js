// One model: its plots, components and warnings, and a form to score a row with it.

import { showAnswer } from "./answer.js";
import { call, curl, json, modelPath } from "./api.js";
import {
  attempt,
  byId,
  element,
  input,
  pairsOf,
  rounded,
  select,
  showCommand,
  showWarnings,
  table,
} from "./dom.js";

const MOST_CHARACTERS = 200_000;
const WITH_COLUMNS = ["gaussian_mixture", "kmeans", "pca", "mixture", "auto"];

let model = null;

function setBlob(node, property, blob) {
  URL.revokeObjectURL(node[property]);
  node[property] = URL.createObjectURL(blob);
}

// As an image, an SVG can run no script.
const drawPlot = attempt("result-error", async (isLatest) => {
  const form = byId("plot-form");
  const kind = form.elements.kind.value;
  for (const axis of form.querySelectorAll("select:not([name=kind])"))
    axis.disabled = axis.parentNode.hidden = !["fit", "anomalies"].includes(kind);
  const blob = await (
    await call(modelPath(model.id, "/plot.svg"), { pairs: pairsOf(form) })
  ).blob();
  if (!isLatest()) return;
  setBlob(byId("plot"), "src", blob);
  byId("plot").alt = `The ${kind} plot of the model`;
});

/** `offered` are the model's outputs. */
function plotFields(offered) {
  const hasColumns = WITH_COLUMNS.includes(model.model.type);
  const hasLines = "expected" in offered;
  const oddness = hasLines || (hasColumns && "reasons" in offered) ? ["anomalies"] : [];
  const kinds = [
    ...(model.model.purpose === "anomalies" ? [...oddness, "fit"] : ["fit", ...oddness]),
    ...(hasColumns ? ["scores" in offered ? "scores" : "profile"] : []),
    ...(model.fit ? ["trace"] : []),
    ...(model.candidates.length > 0 ? ["selection"] : []),
  ];
  const hasChoice = hasColumns && model.columns.length > 1;
  const axes = hasChoice
    ? [
        select("Column", "x", [["", "default"], ...model.columns]),
        select("Against", "y", [["", "none"], ...model.columns]),
      ]
    : [];
  return [select("Plot", "kind", kinds), ...axes];
}

function summary({ model: spec, fit, candidates }) {
  const facts = [
    spec.type,
    spec.components && `${spec.components} component${spec.components === 1 ? "" : "s"}`,
    spec.covariance && `${spec.covariance} covariance`,
    candidates.length > 0 && `chosen among ${candidates.length}`,
    typeof fit?.log_likelihood === "number" && `log-likelihood ${rounded(fit.log_likelihood)}`,
    typeof fit?.bic === "number" && `BIC ${rounded(fit.bic)}`,
    fit && `${fit.stop_reason.replace("_", " ")} in ${Math.ceil(fit.elapsed_ms)} ms`,
  ];
  return facts.filter(Boolean).join(", ");
}

function showReport(lines) {
  byId("report").hidden = !lines;
  const row = ({ name, kind, transform, point_mass: mass, reason }) => {
    const notes = [reason, transform, mass !== undefined && `${mass} has a probability of its own`];
    return [name, kind, notes.filter(Boolean).join("; ")];
  };
  byId("report").lastElementChild.replaceChildren(
    table(["column", "kind", "note"], (lines ?? []).map(row)),
  );
}

/** A field for each parameter of the model's own OpenAPI description. */
function cellFields(description) {
  const { parameters } = Object.values(description.paths)[0].get;
  const horizon = parameters.some((own) => own.name === "survive_to" && !("example" in own))
    ? [input("Chance to outlast", { name: "survive_to", placeholder: "a time" })]
    : [];
  return parameters
    .filter((parameter) => "example" in parameter)
    .map(({ name, schema, example }) => {
      if (!schema.enum)
        return input(name, {
          name,
          value:
            typeof example === "number"
              ? Number(example.toPrecision(Math.abs(example) < 1e4 ? 4 : 12))
              : example,
        });
      const field = select(name, name, [["", "missing"], ...schema.enum]);
      field.lastChild.value = example;
      return field;
    })
    .concat(horizon);
}

// A column's name may shadow any property of its form, so the fields are found from their parent.
const cellPairs = () =>
  [...byId("cells").querySelectorAll("input, select")]
    .filter(({ name, value }) => name !== "survive_to" || value !== "")
    .map(({ name, value }) => [name, value]);

const showScoreCommand = () =>
  showCommand("score-curl", curl(modelPath(model.id, "/predict"), cellPairs()));

const score = attempt("score-error", async (isLatest) => {
  byId("scores").replaceChildren();
  const {
    warnings = [],
    model_id: _,
    ...outputs
  } = await json(modelPath(model.id, "/predict"), {
    pairs: cellPairs(),
  });
  if (!isLatest()) return;
  const cell = (value) => (typeof value === "number" ? rounded(value) : (value ?? "impossible"));
  const cells = Object.values(outputs).map(([value]) => [value].flat().map(cell).join(", "));
  const notes = warnings.map(({ message }) => element("p", { className: "warnings" }, message));
  byId("scores").replaceChildren(table(Object.keys(outputs), [cells]), ...notes);
});

export const openModel = attempt("result-error", async (isLatest, id, source) => {
  const parts = ["", "/table", "/openapi.json"].map((rest) => json(modelPath(id, rest)));
  const [whole, components, description] = await Promise.all(parts);
  if (!isLatest()) return;
  model = whole;
  byId("result").hidden = false;
  byId("result-title").textContent = model.name ? `3. Result: ${model.name}` : "3. Result";
  byId("result-summary").textContent = summary(model);
  showWarnings(
    "warnings",
    model.warnings.map((warning) => warning.message),
  );
  const offered = description.components.schemas.Prediction.properties;
  showAnswer(model, offered, source);
  showReport(model.column_report);
  byId("component-table").open = model.model.type !== "auto";
  byId("components").replaceChildren(table(components.header, components.rows));
  byId("components-note").textContent = components.note;
  const parameters = JSON.stringify(model.parameters, null, 1);
  byId("parameters").lastElementChild.textContent =
    parameters.length > MOST_CHARACTERS
      ? "They are too many to show. Download the model."
      : parameters;
  setBlob(
    byId("download"),
    "href",
    new Blob([JSON.stringify(model)], { type: "application/json" }),
  );
  byId("plot-form").replaceChildren(...plotFields(offered));
  byId("cells").replaceChildren(...cellFields(description));
  for (const own of ["scores", "score-error"]) byId(own).replaceChildren();
  showScoreCommand();
  byId("result-title").focus();
  setTimeout(drawPlot);
});

export function closeModel(id) {
  if (model?.id !== id) return;
  byId("result").hidden = true;
  byId("result-summary").textContent = "The model was deleted.";
}

export function startResult() {
  byId("plot-form").onchange = () => drawPlot();
  byId("cells").oninput = showScoreCommand;
  byId("score-form").onsubmit = (event) => {
    event.preventDefault();
    score();
  };
}
