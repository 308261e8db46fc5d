// The service's messages, in the page's own terms. The service names the fields of its API, where
// the page has controls with labels, or nothing.

/** The label of the control for each field that says how a file is read. */
export const READING = {
  delimiter: "Delimiter",
  decimal: "Decimal mark",
  header: "Header",
  skip: "Lines to skip",
  encoding: "Encoding",
  missing: "Words for a gap",
  sheet: "Sheet of a workbook",
};

/** The label of the control for each field of a fit, and of a request to score. */
export const SETTINGS = {
  bins: "Bins",
  by: "A baseline for each",
  categories: "Categories",
  component_families: "Family of each component",
  components: "Components",
  covariance: "Covariance",
  degree_correction: "Degree correction",
  directed: "Directed",
  direction: "Deviations that count",
  entry: "Late entry",
  event: "Event (1 seen, 0 running)",
  exposure: "Exposure",
  family: "Family",
  group: "Rows share a component by",
  known_anomalies: "Known anomalies (yes or no)",
  labels: "Known labels",
  last: "Judge only the last",
  membership: "Weights depend on",
  n: "Rows to make",
  name: "Name",
  noise: "Noise component",
  periods: "Cycles",
  response: "Response",
  smoothing: "Smoothing",
  stop_words: "Stop words",
  success: "Level that is a success",
  survive_to: "Chance to outlast",
  threshold: "Doubtful if rarer than",
  time: "Time",
  time_zone: "Time zone",
  trials: "Trials",
  truncation: "Truncation",
  weights: "Row weights",
  weights_are: "Row weights are",
  window: "Window",
};

const PHRASES = [
  [/`column_report` says why, and/, "the table under “Data” says why, and"],
  [/`kinds` says so/, "you chose so"],
  [/`kinds` overrules/, "a column's “read as” overrules"],
  [/give it the kind `exact_category`/, "read it as “exact category”"],
  [/ out with `use`/, " out under “Data”"],
  [/`use` can leave it out/, "you can leave it out under “Data”"],
  [/pick it with `use` from/, "under “Data”, tick one of"],
  [/list the three in `use`/, "tick only those three under “Data”"],
  [/name at least one column, or leave the field out/, "under “Data”, tick at least one column"],
  [/^`data` has/, "the file has"],
  [/^\/(?:model\/)?(\w+)\S*: (?:invalid (?:type|length|value).*, (?=expected))?/, "`$1`: "],
  [/set `type` to `auto`/, "choose the model “Auto”"],
  [/set `type` to/, "choose the model"],
  [/`multinomial_mixture`/, "“Multinomial mixture”"],
  [/`estep watch` and the type `series`/, "“What went wrong over time?” and the model “Series”"],
  [/`mixture`/, "“Mixture”"],
  [/the type `auto`/, "the model “Auto”"],
  [/set that `type`/, "choose that model"],
  [/set `decimal=point` or `decimal=comma`/, "set `decimal`"],
  [/set `header=true`/, "set `header` to yes"],
  [/set `header=false`/, "set `header` to no"],
  [/,? or (`prior`|an `init` nearer the data)|\. The option `regularise` turns that off/, ""],
  [/that `init` lies near the data, and /, ""],
  [/, or (give|send the lines below `@data` with) `columns`/, ""],
  [/, and send all its bytes unchanged.*/, ""],
  [/raise (--[a-z-]+)/, "ask whoever runs the service to raise $1"],
  // Advice that takes a field which the page lacks.
  [/; (raise `(max_iterations|time_limit_ms)`|name it in `\w+` to keep it|`like` keeps.*)/, ""],
];

/** A quoted word is the user's own where it is a cell that a message cites. */
const SETTING = /(?<!such as .*)`(\w+)`(?! is no | in column )/g;

/** The names of the columns on show, which stay as they are even where a field has the same. */
export const columnNames = { file: [], model: [] };

export function inPageWords(message) {
  const isColumn = (name) => Object.values(columnNames).flat().includes(name);
  const label = (labels, name) => Object.hasOwn(labels, name) && `“${labels[name]}”`;
  return PHRASES.reduce((text, [phrase, words]) => text.replace(phrase, words), message)
    .replace(/(?<=set )`(\w+)`/g, (quoted, name) => label(READING, name) || quoted)
    .replace(SETTING, (quoted, name) => (!isColumn(name) && label(SETTINGS, name)) || quoted)
    .replace(/`([^`]*)`/g, "“$1”");
}

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** The digits before the point all stay. */
export const rounded = (value, digits = 4) =>
  Math.abs(value) >= 10 ** (digits - 1)
    ? String(Number(value.toFixed(1)))
    : String(Number(value.toPrecision(digits)));

/** Only all is 100%, and only none is 0%. */
export function percent(share) {
  const nearest = 100 * Math.min(share, 1 - share);
  const decimals = nearest > 0 ? Math.max(0, -Math.floor(Math.log10(nearest))) : 0;
  if (decimals > 3) return share < 0.5 ? "under 0.001%" : "over 99.999%";
  return `${Number((100 * share).toFixed(decimals))}%`;
}
