// The choice of model, and the job that fits it.

import { curl } from "./api.js";
import {
  changedKinds,
  chosenColumns,
  data,
  forgetTicks,
  isNumeric,
  readingPairs,
  tickColumns,
} from "./data.js";
import { attempt, byId, empty, input, pairsOf, select, showCommand } from "./dom.js";
import { runJob, waitFor } from "./job.js";
import { refreshLists } from "./lists.js";
import { closeResult, openModel } from "./result.js";
import { askAboutTable, TABLE_QUESTIONS } from "./tables.js";
import { SETTINGS } from "./words.js";

const FAMILIES = [
  "gaussian",
  "poisson",
  "exponential",
  "gamma",
  "lognormal",
  "bernoulli",
  "binomial",
  "categorical",
  "weibull",
  "negative_binomial",
  "student_t",
  "beta",
];
const ROLES = [
  "exposure",
  "trials",
  "event",
  "entry",
  "group",
  "weights",
  "labels",
  "known_anomalies",
  "time",
  "by",
];
const NUMERIC_TYPES = ["gaussian_mixture", "kmeans", "pca"];
const TEXT_TYPES = ["multinomial_mixture", "lda"];

/** The settings that came with the file, until it has been read. */
let preset = null;
/** The type that the page chose for the file. Any other is the user's choice. */
let suggested = null;

/** The question that is ticked. Only `auto` has a choice of them. */
const question = () =>
  byId("type").value === "auto" ? byId("questions").querySelector(":checked").value : null;

function settingsFor(type) {
  const names = (data.columns ?? []).map((own) => own.name);
  const choice = (name, usual, ...others) => select(SETTINGS[name], name, [["", usual], ...others]);
  const column = (name) => choice(name, "none", ...names);
  const field = (name, placeholder, more) => input(SETTINGS[name], { name, placeholder, ...more });
  const words = () => field("stop_words", "the,a,of");
  const name = question() in TABLE_QUESTIONS ? [] : [field("name", "optional")];
  if (type === "series" || question() === "watch") {
    const alerting = () => [
      choice("direction", "both", "up", "down"),
      field("threshold", "0.0001"),
      field("last", "all, or 1d"),
    ];
    return [
      choice("time", "detect", ...names),
      choice("by", "detect", ...names),
      field("time_zone", "as written, or Europe/Berlin"),
      field("periods", "find, or 1d,1w"),
      ...(type === "series" ? name : alerting()),
    ];
  }
  const own = {
    gaussian_mixture: () => [
      choice("covariance", "full", "tied", "diag", "spherical", ["auto", "best of all 14"]),
      choice("noise", "no", ["true", "yes"]),
      column("labels"),
    ],
    auto: () =>
      ({
        anomalies: [column("known_anomalies"), column("labels")],
        check: [field("threshold", "choose, or 0.001")],
        synthesize: [field("n", "as many as the file")],
      })[question()] ?? [column("labels")],
    mixture: () => [
      choice("family", "by column", ...FAMILIES),
      ...["event", "entry", "exposure", "trials", "membership"].map(column),
      field("component_families", "weibull,never"),
      field("truncation", '{"size": [5, null]}'),
      field("smoothing", "0"),
      column("labels"),
    ],
    regression_mixture: () => [
      select(SETTINGS.response, "response", names.toReversed()),
      choice("family", "gaussian", "poisson", "binomial"),
      field("success", "detect"),
      ...["exposure", "trials", "group", "membership"].map(column),
    ],
    grouped_multinomial: () => [field("categories", "A:p^2+2*p*q,a:q^2", { required: true })],
    multinomial_mixture: () => [words(), column("labels")],
    lda: () => [words()],
    block_model: () => [
      field("window", "start,end"),
      field("bins", "choose"),
      choice("directed", "yes", ["false", "no"]),
      choice("degree_correction", "no", ["true", "yes"]),
    ],
  };
  return [
    ...(type === "grouped_multinomial" ? [] : [field("components", "choose, or 2,3,4")]),
    ...(own[type]?.() ?? []),
    column("weights"),
    choice("weights_are", "counts", ["sampling", "sampling weights"]),
    ...name,
  ];
}

/** Names with commas between, or as JSON where that would be misread. */
const asList = (names) =>
  names.length > 0 && names.every((name) => /^[^\s,[]([^,]*[^\s,])?$/.test(name))
    ? names.join()
    : JSON.stringify(names);

/** Whether the request is for `auto`, which alone takes the columns' kinds. */
const takesKinds = () => byId("type").value === "auto" && question() !== "watch";

function requestPairs() {
  const isSent = ([name]) => name !== "purpose" && (name !== "type" || question() !== "watch");
  const pairs = pairsOf(byId("fit-form")).filter(isSent);
  // A model for filling gaps is the one that best predicts a column from the others.
  const purpose = question() === "dependence" ? "imputation" : question();
  if (purpose && !(purpose in TABLE_QUESTIONS)) pairs.unshift(["purpose", purpose]);
  const kinds = takesKinds() ? changedKinds() : {};
  if (Object.keys(kinds).length > 0) pairs.push(["kinds", JSON.stringify(kinds)]);
  const withRole = pairs.filter(([name]) => ROLES.includes(name)).map(([, column]) => column);
  for (const pair of pairs.filter(([name]) => name === "membership")) {
    withRole.push(pair[1]);
    pair[1] = asList([pair[1]]);
  }
  const used = chosenColumns().filter((name) => !withRole.includes(name));
  if (data.columns.some(({ name }) => !used.includes(name) && !withRole.includes(name))) {
    pairs.push(["use", asList(used)]);
  }
  return [...pairs, ...readingPairs()];
}

const isRunning = () => !byId("running").hidden;

/** Fit keeps the focus while it is unavailable, so that a second Enter does nothing. */
function setRunning(state) {
  if (document.activeElement === byId("cancel")) byId("fit").focus();
  byId("running").hidden = byId("cancel").hidden = !state;
  byId("fit").ariaDisabled = state;
}

const fit = attempt("fit-error", async (signal) => {
  const asked = question();
  closeResult(TABLE_QUESTIONS[asked]?.note ?? "The model is being fitted.");
  setRunning(true);
  const { file, report } = data;
  const weights = requestPairs().filter(([name]) => name === "weights");
  const source = { file, pairs: readingPairs(), weights, report, question: asked };
  try {
    const ask = (own) => askAboutTable(asked, source, requestPairs(), own);
    if (asked in TABLE_QUESTIONS) await waitFor(data.file, ask, signal);
    else openModel(await runJob(data.file, requestPairs(), signal), source);
  } catch (error) {
    if (!signal.aborted) closeResult();
    throw error;
  } finally {
    if (!signal.aborted) setRunning(false);
    refreshLists();
  }
});

/** Follows a change to the request, of which the result on show or on its way is no answer. */
function refresh() {
  fit.cancel();
  setRunning(false);
  closeResult();
  byId("fit").disabled = !data.columns;
  byId("fit").textContent = TABLE_QUESTIONS[question()]?.verb ?? "Fit";
  if (!data.columns) return empty("fit-curl");
  const route = question() in TABLE_QUESTIONS ? question() : "fit";
  showCommand("fit-curl", curl(route, { pairs: requestPairs(), file: data.file }));
}

function suitedType(columns) {
  if (columns.length === 0) return "multinomial_mixture";
  const names = columns.map(({ name }) => name);
  return names.sort().join() === "source,target,time" ? "block_model" : "auto";
}

/** `values` are set where the type has such a setting, and the setting such a choice. */
function showSettings(values) {
  const type = byId("type").value;
  const isAuto = type === "auto";
  byId("questions").hidden = byId("questions").disabled = !isAuto;
  byId("more").open ||= !isAuto;
  byId("columns").classList.toggle("auto", takesKinds());
  byId("settings").replaceChildren(...settingsFor(type));
  for (const field of byId("settings").querySelectorAll("input, select")) {
    field.value = values[field.name] ?? field.value;
    if (field.selectedIndex === -1) field.selectedIndex = 0;
  }
  const hasText = data.columns?.some((own) => own.type === "text");
  tickColumns((column) => {
    if (NUMERIC_TYPES.includes(type)) return isNumeric(column);
    return TEXT_TYPES.includes(type) && hasText ? column.type === "text" : true;
  });
  refresh();
}

/** `settings` come with a new file. Another reading of the same file keeps the user's choices. */
export function onData(settings) {
  preset = settings ?? preset;
  if (!data.columns) return settings ? showSettings({}) : refresh();
  const values = preset ?? Object.fromEntries(pairsOf(byId("fit-form")));
  const isChosen = values.type && (preset || values.type !== suggested);
  [preset, suggested] = [null, isChosen ? null : suitedType(data.columns)];
  byId("type").value = suggested ?? values.type;
  const asked = byId("questions").querySelector(`[value="${values.purpose}"]`);
  if (asked) asked.checked = true;
  showSettings(values);
}

export function startFit() {
  byId("fit-form").onsubmit = (event) => {
    event.preventDefault();
    if (!isRunning()) fit();
  };
  byId("type").onchange = () => {
    suggested = null;
    forgetTicks();
    showSettings({});
  };
  byId("questions").onchange = () => {
    // A threshold for cells is none for the rows of a series.
    const { threshold: _, ...values } = Object.fromEntries(pairsOf(byId("fit-form")));
    showSettings(values);
  };
  byId("settings").oninput = byId("columns").onchange = refresh;
  showSettings({});
}
