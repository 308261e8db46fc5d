// The answer to the question asked: the groups described, the oddest rows or the cells filled, and
// the user's table with that answer.

import { call, curl, modelPath, text } from "./api.js";
import { attempt, byId, element, empty, heading, list, remark, showCommand, table } from "./dom.js";
import { downloadButton, inOwnFormat, JSON_LINES, save } from "./download.js";
import { groups } from "./groups.js";
import { baselines } from "./watch.js";
import { counted, percent } from "./words.js";

const MOST_ROWS = 15;
const MOST_IDENTIFIERS = 2;
/** In a table of up to so many rows, even the oddest one makes up 1%, and may go unflagged. */
const SHORT_TABLE = 100;
const ODDNESS = ["is_anomaly", "anomaly_score", "tail_probability", "reasons"];
const WATCHING = ["bands", "is_anomaly", "anomaly_score", "incident"];
const GROUPING = ["labels", "names", "label_probability", "scores", "expected"];

/** The columns that tell which row is meant: identifiers, or else others that the model left out. */
function identifiers(model, { columns }) {
  const left = columns.filter(({ name }) => !model.columns.includes(name));
  const known = left.filter(({ reason = "" }) => reason.includes("identifier"));
  const varied = left.filter(({ examples }) => new Set(examples).size > 1);
  return [...new Set([...known, ...varied])].slice(0, MOST_IDENTIFIERS).map(({ name }) => name);
}

/** It asks for a table, which has the reasons in words. */
async function oddestRows(model, { file, pairs, report }, signal) {
  const names = identifiers(model, report);
  const keep = names.length > 0 ? [["keep", JSON.stringify(names)]] : [];
  const lines = await text(modelPath(model.id, "/predict"), {
    file,
    pairs: [["outputs", ODDNESS.join()], ...keep, ...pairs],
    accept: JSON_LINES,
    signal,
  });
  // An identifier of many digits would lose some as a number.
  const exactly = (key, value, { source }) =>
    names.includes(key) && typeof value === "number" ? source : value;
  const rows = lines.trimEnd().split("\n");
  const ranked = rows
    .map((line, at) => {
      const { is_anomaly: isOdd, anomaly_score: score } = JSON.parse(line);
      return { at, isOdd, score };
    })
    .filter(({ score }) => score !== null)
    .sort((a, b) => b.score - a.score);
  const line = ({ at }) => {
    const row = JSON.parse(rows[at], exactly);
    return [
      String(at + 1),
      ...names.map((name) => String(row[name] ?? "")),
      percent(row.tail_probability),
      list([row.reason_1, row.reason_2, row.reason_3].filter(Boolean)),
    ];
  };
  const listed = (own) =>
    element(
      "div",
      { className: "scroll" },
      table(["row", ...names, "rows as odd", "why"], own.map(line)),
    );
  const rule = "A row is flagged where under 1% of the ordinary rows are as odd.";
  const odd = ranked.filter(({ isOdd }) => isOdd);
  if (odd.length === 0 && ranked.length > SHORT_TABLE)
    return [heading("No row is odd"), remark(rule)];
  if (odd.length === 0) {
    const why = `${rule} This table is too short for that, so judge its oddest row yourself.`;
    return [heading("No row is flagged"), remark(why), listed(ranked.slice(0, 1))];
  }
  const more = odd.length - MOST_ROWS;
  return [
    heading(`${counted(odd.length, "odd row")} among ${ranked.length}`),
    remark(`${rule} Rows are counted from 1, without the header.`),
    listed(odd.slice(0, MOST_ROWS)),
    ...(more > 0 ? [remark(`And ${more} more, which the downloaded table has.`)] : []),
  ];
}

/** The counts are those of the very table that the user can download. */
async function filledCells(model, source, signal) {
  const request = tableRequest(model, {}, source);
  const { headers, body } = await call(request.path, { ...request, signal });
  await body.cancel();
  signal.throwIfAborted();
  const counts = (header) => new Map(new URLSearchParams(headers.get(header) ?? ""));
  const [filled, unfilled] = ["Estep-Filled", "Estep-Unfilled"].map(counts);
  const total = [...filled.values()].reduce((sum, count) => sum + Number(count), 0);
  const names = [...new Set([...filled.keys(), ...unfilled.keys()])];
  if (names.length === 0) return [heading("There is no gap to fill")];
  const line = (name) => [
    name || "the other columns",
    filled.get(name) ?? "0",
    unfilled.get(name) ?? "0",
  ];
  return [
    heading(`${counted(total, "cell")} filled`),
    table(["column", "filled", "left empty"], names.map(line)),
  ];
}

/** The request that gives the table back. `offered` are the model's outputs. */
function tableRequest(model, offered, { file, pairs, report }) {
  const { type, purpose } = model.model;
  const usual = type === "series" ? WATCHING : GROUPING;
  const wanted = (purpose === "anomalies" ? ODDNESS : usual).filter((own) => own in offered);
  const asked =
    purpose === "imputation"
      ? [["round", "true"]]
      : [["outputs", wanted.join() || "log_density,tail_probability"]];
  return {
    path: modelPath(model.id, purpose === "imputation" ? "/impute" : "/predict"),
    pairs: [["keep", "*"], ...asked, ...pairs],
    ...inOwnFormat({ file, report }, "answer"),
  };
}

const download = attempt("download-error", save);

/** `source` is the file that the model was fitted to, with how it is read, where the page has it. */
export const showAnswer = attempt("answer-error", async (signal, model, offered, source) => {
  if (source && model.model.type !== "block_model") {
    const request = tableRequest(model, offered, source);
    byId("table-download").append(downloadButton(() => download(request)));
    showCommand("table-curl", curl(request.path, request));
  }
  const { purpose = "clusters" } = model.model;
  const clusters = model.model.type === "series" ? baselines : groups;
  const show = { clusters, anomalies: oddestRows, imputation: filledCells }[purpose];
  if (source || purpose === "clusters")
    byId("answer").replaceChildren(...(await show(model, source, signal)));
});

export function clearAnswer() {
  showAnswer.cancel();
  download.cancel();
  empty("answer", "table-download", "table-curl");
}
