// Numbers, times and states as a person reads them.

const STATES = {
  alarm: ["Alarm", "change"],
  silent: ["Silent", "silent"],
  learning: ["Learning", "plain"],
  watching: ["Watching", "good"],
  eventful: ["With incidents", "change"],
  quiet: ["Quiet", "good"],
};
const SEVERITIES = {
  info: ["Info", "plain"],
  warning: ["Warning", "provisional"],
  critical: ["Critical", "change"],
};
const KINDS = { change: "Change", outlier: "Outlier", source: "New source", silence: "Silence" };

// As on the command line: seconds this far from 1970 are dates, and others are the user's own unit.
const isDate = (t) => Math.abs(t) >= 1e8 && Math.abs(t) < 7.3e9;
const DATE = new Intl.DateTimeFormat("en-GB", {
  dateStyle: "medium",
  timeStyle: "medium",
  timeZone: "UTC",
});

const whole = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

/** With the digits that it takes to tell apart two values `step` apart. */
function figure(value, step) {
  const size = Math.abs(value);
  if (size < step / 1000 || size === 0) return "0";
  const needed = Math.floor(Math.log10(size)) - Math.floor(Math.log10(step)) + 1;
  const digits = Math.min(Math.max(needed, 1), 16);
  if (size >= 1e12 || size < 1e-5) return Number(value.toPrecision(digits)).toExponential();
  return value.toLocaleString("en", { maximumSignificantDigits: digits });
}

function moment(t, row) {
  if (isDate(t)) return `${DATE.format(t * 1000)} UTC`;
  return t === row ? `row ${whole(row)}` : `time ${Number(t.toPrecision(10))}`;
}

/** An incident's kind and standing in a word or two, and the colour that goes with them. */
function standing({ kind, status }) {
  if (status === "provisional") return [`Possible ${KINDS[kind].toLowerCase()}`, "provisional"];
  if (status === "retracted") return ["Withdrawn", "plain"];
  if (status === "resolved") return ["Silence ended", "silence"];
  return [KINDS[kind], { source: "change", silence: "silent" }[kind] ?? kind];
}

function whereabouts({ kind, index, interval, lasted }) {
  if (lasted) return `Silent for ${lasted} after row ${whole(index)}`;
  if (kind === "silence") return `After row ${whole(index)}`;
  if (!interval || kind !== "change") return `At row ${whole(index)}`;
  if (interval[0] === interval[1]) return `Began at row ${whole(interval[0])} (95% sure)`;
  return `Began between rows ${whole(interval[0])} and ${whole(interval[1])} (95% sure)`;
}

const regimeName = (label) =>
  String.fromCharCode(65 + (label % 26)) + (label < 26 ? "" : Math.floor(label / 26));
