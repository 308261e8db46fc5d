// One model: its plots, components and warnings.

import { clearAnswer, showAnswer } from "./answer.js";
import { blob, json, modelPath } from "./api.js";
import { data } from "./data.js";
import { attempt, byId, pairsOf, select, showWarnings, table } from "./dom.js";
import { showQueries, startQueries } from "./query.js";
import { showScoreForm } from "./score.js";
import { clearTable } from "./tables.js";
import { columnNames, counted, inPageWords, rounded } from "./words.js";

const MOST_CHARACTERS = 200_000;
const WITH_COLUMNS = ["gaussian_mixture", "kmeans", "pca", "mixture", "auto"];

let model = null;
/** The file that each model of this visit was fitted to, how it was read and the question, by id. */
const sources = new Map();

export const titleOf = ({ id, name }) => name ?? id.slice(-8);

function setBlob(node, property, content) {
  URL.revokeObjectURL(node[property]);
  node[property] = URL.createObjectURL(content);
}

// As an image, an SVG can run no script.
const drawPlot = attempt("plot-error", async (signal) => {
  const [form, plot] = [byId("plot-form"), byId("plot")];
  const kind = form.elements.kind.value;
  for (const axis of form.querySelectorAll("select:not([name=kind])"))
    axis.disabled = axis.parentNode.hidden = !["fit", "anomalies"].includes(kind);
  plot.classList.add("outdated");
  const path = modelPath(model.id, "/plot.svg");
  setBlob(plot, "src", await blob(path, { pairs: pairsOf(form), signal }));
  plot.alt = `The ${kind} plot of the model`;
  plot.onload = () => signal.aborted || plot.classList.remove("outdated");
});

/** `offered` are the model's outputs. */
function plotFields(offered) {
  const hasColumns = WITH_COLUMNS.includes(model.model.type);
  const hasLines = "expected" in offered;
  const oddness = hasLines || (hasColumns && "reasons" in offered) ? ["anomalies"] : [];
  const kinds = [
    ...(model.model.purpose === "anomalies" ? [...oddness, "fit"] : ["fit", ...oddness]),
    ...(hasColumns ? ["scores" in offered ? "scores" : "profile"] : []),
    ...(model.fit && model.model.type !== "series" ? ["trace"] : []),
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
    spec.type.replaceAll("_", " "),
    spec.components && counted(spec.components, "component"),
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
    const why = reason && inPageWords(reason);
    const notes = [why, transform, mass !== undefined && `${mass} has a probability of its own`];
    return [
      name,
      kind === "ignored" ? "left out" : kind.replace("_", " "),
      notes.filter(Boolean).join("; "),
    ];
  };
  byId("report").lastElementChild.replaceChildren(
    table(["column", "kind", "note"], (lines ?? []).map(row)),
  );
}

function hide(note) {
  model = null;
  drawPlot.cancel();
  clearAnswer();
  clearTable();
  byId("result").hidden = true;
  byId("result-title").textContent = "3. Result";
  byId("result-summary").textContent = note;
}

/** A `source` comes with a model that has just been fitted. */
export const openModel = attempt("result-error", async (signal, id, source) => {
  hide("");
  if (source) sources.set(id, source);
  const parts = ["", "/table", "/openapi.json"].map((rest) =>
    json(modelPath(id, rest), { signal }),
  );
  const [whole, components, description] = await Promise.all(parts);
  model = whole;
  columnNames.model = model.columns;
  byId("result").hidden = false;
  byId("result-title").textContent = `3. Result: ${titleOf(model)}`;
  byId("result-summary").textContent = summary(model);
  showWarnings(
    "warnings",
    model.warnings.map((warning) => warning.message),
  );
  const offered = description.components.schemas.Prediction.properties;
  const own = sources.get(id)?.file === data.file ? sources.get(id) : undefined;
  const asksDependence = own?.question === "dependence";
  if (!asksDependence) showAnswer(model, offered, own);
  showReport(model.column_report);
  byId("component-table").open = !["auto", "series"].includes(model.model.type);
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
  showScoreForm(id, description);
  showQueries(model, asksDependence);
  byId("result-title").focus();
  drawPlot();
});

export function closeResult(note = "Fit a model, or open a stored one.") {
  openModel.cancel();
  hide(note);
}

export function onDeleted(id) {
  if (model?.id === id) closeResult("The model was deleted.");
}

export function startResult() {
  byId("plot-form").onchange = () => drawPlot();
  startQueries();
}
