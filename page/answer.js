// The answer to the question asked: the groups described, the oddest rows or the cells filled, and
// the user's table with that answer.

import { call, curl, json, modelPath } from "./api.js";
import { attempt, button, byId, element, rounded, showCommand, table } from "./dom.js";

const MOST_GROUPS = 30;
const MOST_TRAITS = 4;
const MOST_ROWS = 15;
/** The surprise of a cell whose tail probability is 5%. */
const NOTABLE = 3;
const ODDNESS = ["is_anomaly", "anomaly_score", "tail_probability", "reasons"];
const GROUPING = ["labels", "names", "label_probability", "scores", "expected"];

const heading = (text) => element("h3", {}, text);
const remark = (text) => element("p", { className: "faint" }, text);
const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;
const cellText = (cell) => (typeof cell === "number" ? rounded(cell) : String(cell));

async function groups(model) {
  if (model.model.type === "block_model") return [];
  const { components } = await json(modelPath(model.id, "/describe"));
  const group = ({ name, weight, traits }, label) =>
    element(
      "li",
      {},
      element("strong", {}, `${name ?? `Group ${label}`}, ${Math.round(100 * weight)}%`),
      element("ul", {}, ...traits.slice(0, MOST_TRAITS).map(({ text }) => element("li", {}, text))),
    );
  const more = components.length - MOST_GROUPS;
  return [
    heading(counted(components.length, model.model.type === "pca" ? "direction" : "group")),
    element("ul", { className: "groups" }, ...components.slice(0, MOST_GROUPS).map(group)),
    ...(more > 0 ? [remark(`And ${more} more.`)] : []),
  ];
}

async function oddestRows(model, { file, pairs }) {
  const answer = await json(modelPath(model.id, "/predict"), {
    file,
    pairs: [["outputs", ODDNESS.join()], ...pairs],
  });
  const scores = answer.anomaly_score;
  const oddest = [...scores.keys()].sort((a, b) => scores[b] - scores[a]).slice(0, MOST_ROWS);
  const why = ({ column, value, expected }) =>
    element("li", {}, `${column} is ${value}, expected ${cellText(expected)}`);
  const line = (row) => {
    const told = answer.reasons[row].filter(({ surprise }, at) => at === 0 || surprise >= NOTABLE);
    const tail = `${Number((100 * answer.tail_probability[row]).toPrecision(2))}%`;
    return [String(row + 1), tail, element("ul", {}, ...told.map(why))];
  };
  const flagged = answer.is_anomaly.filter(Boolean).length;
  return [
    heading("The oddest rows"),
    remark(`${flagged} of ${scores.length} rows have a tail probability under 1%.`),
    table(["row", "tail", "why"], oddest.map(line)),
  ];
}

function filledCells(model, { columns }) {
  const gapped = columns.filter(({ missing }) => missing > 0);
  const isFilled = ({ name }) => model.columns.includes(name);
  const count = gapped.filter(isFilled).reduce((sum, { missing }) => sum + missing, 0);
  const line = (own) => [own.name, String(own.missing), isFilled(own) ? "filled" : "left empty"];
  return [
    heading(count > 0 ? `${counted(count, "cell")} filled` : "There is no gap to fill"),
    ...(gapped.length > 0 ? [table(["column", "gaps", "now"], gapped.map(line))] : []),
  ];
}

/** The route and the query that give the table back. `offered` are the model's outputs. */
function tableRequest(model, offered, { pairs }) {
  const { purpose } = model.model;
  const wanted = (purpose === "anomalies" ? ODDNESS : GROUPING).filter((own) => own in offered);
  const asked =
    purpose === "imputation"
      ? [["round", "true"]]
      : [["outputs", wanted.join() || "log_density,tail_probability"]];
  return {
    path: modelPath(model.id, purpose === "imputation" ? "/impute" : "/predict"),
    pairs: [["keep", "*"], ...asked, ...pairs],
  };
}

const download = attempt("result-error", async (_, { path, pairs }, file) => {
  const blob = await (await call(path, { file, pairs, accept: "text/csv" })).blob();
  const name = `${file.name.replace(/\.[^.]*$/, "")}-answer.csv`;
  const link = element("a", { href: URL.createObjectURL(blob), download: name });
  link.click();
  setTimeout(() => URL.revokeObjectURL(link.href), 60_000);
});

/** `source` is the file that the model was fitted to, with how it is read, where the page has it. */
export const showAnswer = attempt("answer-error", async (isLatest, model, offered, source) => {
  for (const id of ["answer", "table-download", "table-curl"]) byId(id).replaceChildren();
  if (source && model.model.type !== "block_model") {
    const request = tableRequest(model, offered, source);
    const save = button("Download the table", null, () => download(request, source.file));
    save.className = "primary";
    byId("table-download").append(save);
    showCommand("table-curl", curl(request.path, request.pairs, source.file, "text/csv"));
  }
  const { purpose = "clusters" } = model.model;
  const show = { clusters: groups, anomalies: oddestRows, imputation: filledCells }[purpose];
  const parts = source || purpose === "clusters" ? await show(model, source) : [];
  if (isLatest()) byId("answer").replaceChildren(...parts);
});
