// The choice of model, and the job that fits it.

import { call, curl, json } from "./api.js";
import { changedKinds, chosenColumns, data, isNumeric, readingPairs, tickColumns } from "./data.js";
import { attempt, byId, input, pairsOf, rounded, select, showCommand } from "./dom.js";

const POLL_MS = 100;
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
const ROLES = ["exposure", "trials", "event", "entry", "group", "weights", "labels"];
const NUMERIC_TYPES = ["gaussian_mixture", "kmeans", "pca"];
const TEXT_TYPES = ["multinomial_mixture", "lda"];

let isRunning = false;

function settingsFor(type) {
  const column = (label, name) =>
    select(label, name, [["", "none"], ...(data.columns ?? []).map((own) => own.name)]);
  const choice = (label, name, usual, other) => select(label, name, [["", usual], other]);
  const words = () => input("Stop words", { name: "stop_words", placeholder: "the,a,of" });
  const own = {
    gaussian_mixture: () => [
      select("Covariance", "covariance", [
        ["", "full"],
        "tied",
        "diag",
        "spherical",
        ["auto", "best of all 14"],
      ]),
      choice("Noise component", "noise", "no", ["true", "yes"]),
      column("Known labels", "labels"),
    ],
    auto: () => [column("Known labels", "labels")],
    mixture: () => [
      select("Family", "family", [["", "by column"], ...FAMILIES]),
      column("Event (1 seen, 0 running)", "event"),
      column("Late entry", "entry"),
      column("Exposure", "exposure"),
      column("Trials", "trials"),
      column("Weights depend on", "membership"),
      input("Family of each component", {
        name: "component_families",
        placeholder: "weibull,never",
      }),
      input("Truncation", { name: "truncation", placeholder: '{"size": [5, null]}' }),
      input("Smoothing", { name: "smoothing", placeholder: "0" }),
      column("Known labels", "labels"),
    ],
    regression_mixture: () => [
      select("Response", "response", (data.columns ?? []).map((own) => own.name).reverse()),
      select("Family", "family", [["", "gaussian"], "poisson", "binomial"]),
      column("Exposure", "exposure"),
      column("Trials", "trials"),
      column("Rows share a component by", "group"),
      column("Weights depend on", "membership"),
    ],
    grouped_multinomial: () => [
      input("Categories", { name: "categories", placeholder: "A:p^2+2*p*q,a:q^2", required: true }),
    ],
    multinomial_mixture: () => [words(), column("Known labels", "labels")],
    lda: () => [words()],
    block_model: () => [
      input("Window", { name: "window", placeholder: "start,end" }),
      input("Bins", { name: "bins", placeholder: "choose" }),
      choice("Directed", "directed", "yes", ["false", "no"]),
      choice("Degree correction", "degree_correction", "no", ["true", "yes"]),
    ],
  };
  return [
    ...(type === "grouped_multinomial"
      ? []
      : [input("Components", { name: "components", placeholder: "choose, or 2,3,4" })]),
    ...(own[type]?.() ?? []),
    column("Row weights", "weights"),
    input("Name", { name: "name", placeholder: "optional" }),
  ];
}

/** Names with commas between, or as JSON where that would be misread. */
const asList = (names) =>
  names.length > 0 && names.every((name) => /^[^\s,[]([^,]*[^\s,])?$/.test(name))
    ? names.join()
    : JSON.stringify(names);

function requestPairs() {
  const pairs = pairsOf(byId("fit-form"));
  const kinds = byId("type").value === "auto" ? changedKinds() : {};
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

function refresh() {
  byId("fit").disabled = isRunning || !data.columns;
  if (data.columns) showCommand("fit-curl", curl("fit", requestPairs(), data.file));
  else byId("fit-curl").replaceChildren();
}

function suitedType(columns) {
  if (columns.length === 0) return "multinomial_mixture";
  if (["source", "target", "time"].every((name) => columns.some((own) => own.name === name)))
    return "block_model";
  return columns.some((own) => own.type === "censored") ? "mixture" : "auto";
}

function showSettings(values = {}) {
  const type = byId("type").value;
  const isAuto = type === "auto";
  byId("questions").hidden = byId("questions").disabled = !isAuto;
  byId("more").open = !isAuto;
  byId("columns").classList.toggle("auto", isAuto);
  byId("settings").replaceChildren(...settingsFor(type));
  for (const [name, value] of Object.entries(values)) byId("fit-form").elements[name].value = value;
  const hasText = data.columns?.some((own) => own.type === "text");
  tickColumns((column) => {
    if (NUMERIC_TYPES.includes(type)) return isNumeric(column);
    return TEXT_TYPES.includes(type) && hasText ? column.type === "text" : true;
  });
  refresh();
}

/** With no `settings`, the file is still being read. */
export function onData(settings) {
  byId("fit-error").textContent = "";
  if (!settings) return refresh();
  byId("type").value = settings.type ?? suitedType(data.columns);
  showSettings(settings);
}

function showProgress({ status, progress }, climb) {
  const {
    candidates,
    candidates_done: done,
    iterations,
    log_likelihood: best,
    elapsed_ms: elapsed,
  } = progress;
  if (candidates > 1) byId("progress").value = done / candidates;
  else byId("progress").removeAttribute("value");
  if (best !== null) climb.push(best);
  const [low, high] = [Math.min(...climb), Math.max(...climb)];
  const point = (value, index) =>
    `${(300 * index) / Math.max(climb.length - 1, 20)},${47 - (44 * (value - low)) / (high - low || 1)}`;
  byId("climb").firstChild.setAttribute("points", climb.map(point).join(" "));
  const facts = [
    status,
    `${iterations} iterations`,
    best !== null && `log-likelihood ${rounded(best)}`,
    `${(elapsed / 1e3).toFixed(1)} s`,
  ];
  byId("progress-text").textContent = facts.filter(Boolean).join(", ");
}

function setRunning(state) {
  isRunning = state;
  byId("running").hidden = byId("cancel").hidden = !state;
  refresh();
  byId(state ? "cancel" : "fit").focus();
}

/** Returns the model's id. It polls, since an EventSource cannot send a key. */
async function runJob() {
  let isCanceled = false;
  byId("cancel").onclick = () => (isCanceled = true);
  let job = await json("jobs", { file: data.file, pairs: requestPairs() });
  const climb = [];
  while (["queued", "running"].includes(job.status)) {
    showProgress(job, climb);
    await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    job = await (await call(`jobs/${job.id}`, { method: isCanceled ? "DELETE" : "GET" })).json();
  }
  if (!job.model_id) throw new Error(job.error?.detail ?? "The fit was canceled.");
  return job.model_id;
}

export function startFit(onModel) {
  const fit = attempt("fit-error", async () => {
    byId("fit-error").textContent = "";
    setRunning(true);
    const source = { file: data.file, pairs: readingPairs(), columns: data.columns };
    onModel(await runJob().finally(() => setRunning(false)), source);
  });
  byId("fit-form").onsubmit = (event) => {
    event.preventDefault();
    fit();
  };
  byId("type").onchange = () => showSettings();
  byId("settings").oninput = byId("questions").onchange = byId("columns").onchange = refresh;
  showSettings();
}
