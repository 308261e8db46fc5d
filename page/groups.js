// A model's groups in words, and how well they are parted.

import { json, modelPath } from "./api.js";
import { element, heading, list, remark } from "./dom.js";
import { counted, inPageWords, percent, SETTINGS } from "./words.js";

const MOST_GROUPS = 30;
const MOST_TRAITS = 4;
/** How many weaker traits are added to those, from columns that the model left out. */
const MOST_UNMODELLED = 2;
/** A size whose merit is within this of the winner's is nearly as good. */
const NEAR_MERIT = 0.05;
/** What a type's components are called and what their weights are shares of, where not groups. */
const COMPONENTS = {
  pca: ["Direction", "the variance"],
  lda: ["Topic", "the words"],
  hidden_markov: ["State", "the rows"],
};
/** The types whose parameters say more than their rows do, or that label no rows. */
const FROM_PARAMETERS = ["pca", "lda", "regression_mixture", "grouped_multinomial"];

const either = new Intl.ListFormat("en-GB", { type: "disjunction" });

/** The bounds are Kaufman and Rousseeuw's, for a reasonable structure and for a weak one. */
function howParted(silhouette) {
  if (silhouette >= 0.5) return "are well apart";
  return silhouette >= 0.25 ? "are apart, but touch" : "lie close together, or overlap";
}

/** Sentences on the `chosen` number of groups, beside the other sizes that `auto` tried. */
function parting({ candidates }, chosen) {
  const sizes = candidates.filter(({ merit }) => typeof merit === "number");
  sizes.sort((a, b) => b.merit - a.merit);
  const setting = `“${SETTINGS.components}”`;
  if (chosen === 1 && sizes.length > 0) {
    return [
      "The rows show no groups beyond what chance gives.",
      `To split them all the same, the best choice is to set ${setting} to ${sizes[0].components}.`,
    ];
  }
  const winner = sizes.find(({ components }) => components === chosen);
  if (!winner) return [];
  const { silhouette, merit } = winner;
  const near = sizes.filter(
    (size) => size.components !== chosen && size.merit >= merit - NEAR_MERIT,
  );
  const others = [...new Set(near.map((size) => size.components))].sort((a, b) => a - b);
  return [
    typeof silhouette === "number" &&
      `The groups ${howParted(silhouette)}: their silhouette is ${silhouette.toFixed(2)}, where 1 is the most.`,
    others.length > 0 &&
      `${either.format(others.map(String))} groups are nearly as good; ${setting} asks for them.`,
  ].filter(Boolean);
}

/** The typical rows of a group, counted from 1, with their text where they have one. */
function typicalRows({ examples = [], excerpts = [] }) {
  const quoted = examples.flatMap((row, at) =>
    excerpts[at] ? `Row ${row + 1}: ${excerpts[at]}` : [],
  );
  if (quoted.length > 0 || examples.length === 0) return quoted;
  const rows = examples.map((row) => row + 1).join(", ");
  return [`Typical ${examples.length === 1 ? "row" : "rows"}: ${rows}`];
}

/** With the `source` that the model was fitted to, the groups are described by its rows. */
export async function groups(model, source, signal) {
  const { type } = model.model;
  if (type === "block_model") return [];
  const isFromRows = Boolean(source) && !FROM_PARAMETERS.includes(type);
  const request = isFromRows
    ? { file: source.file, pairs: [...source.weights, ...source.pairs] }
    : {};
  const { components, warnings = [] } = await json(modelPath(model.id, "/describe"), {
    ...request,
    signal,
  });
  const [noun, whole] = COMPONENTS[type] ?? ["Group", "the rows"];
  const isUnmodelled = ({ column }) => isFromRows && !model.columns.includes(column);
  // How long a state lasts and which follows it come last, and are always shown.
  const isCourse = (trait) => type === "hidden_markov" && !("strength" in trait);
  const group = (component, label) => {
    const { name = `${noun} ${label}`, weight, rows } = component;
    const traits = component.traits.filter((trait) => !isCourse(trait));
    const size = isFromRows
      ? `${counted(rows, "row")}, ${percent(weight)}`
      : `${percent(weight)} of ${whole}`;
    const weaker = traits.slice(MOST_TRAITS).filter(isUnmodelled).slice(0, MOST_UNMODELLED);
    const shown = [
      ...traits.slice(0, MOST_TRAITS),
      ...weaker,
      ...component.traits.filter(isCourse),
    ];
    return element(
      "li",
      {},
      element("strong", {}, `${name}, ${size}`),
      list(shown.map((trait) => trait.text)),
      ...typicalRows(component).map(remark),
    );
  };
  // The fit has warned of the rest, since it read the same file.
  const isNew = ({ code, message }) =>
    code === "column_ignored" && !model.warnings.some((known) => known.message === message);
  const verdict = parting(model, components.length).join(" ");
  const more = components.length - MOST_GROUPS;
  return [
    heading(counted(components.length, noun.toLowerCase())),
    ...(verdict ? [element("p", {}, verdict)] : []),
    element("ul", { className: "groups" }, ...components.slice(0, MOST_GROUPS).map(group)),
    ...(more > 0 ? [remark(`And ${more} more.`)] : []),
    ...warnings.filter(isNew).map(({ message }) => remark(`Note: ${inPageWords(message)}.`)),
  ];
}
