// Numbers, times and states as a person reads them.

// How a stream or an episode stands: a word, and the colour that goes with it.
const STANDINGS = {
  critical: ["Critical", "critical"],
  warning: ["Warning", "warning"],
  info: ["Info", "plain"],
  acknowledged: ["Acknowledged", "plain"],
  muted: ["Muted", "plain"],
  silent: ["Silent", "plain"],
  learning: ["Learning", "plain"],
  normal: ["Normal", "good"],
};
const SEVERITIES = ["info", "warning", "critical"];
const KINDS = {
  change: "Change",
  outlier: "Odd reading",
  source: "New source",
  silence: "Silence",
};

const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const PERIODS = [15 * MINUTE, HOUR, 6 * HOUR, DAY, 7 * DAY];

// As on the command line: seconds this far from 1970 are dates, and others are the user's own unit.
const isDate = (t) => t !== null && Math.abs(t) >= 1e8 && Math.abs(t) < 7.3e9;
const dateFormat = (options) => {
  const format = new Intl.DateTimeFormat("en-GB", options);
  return (t) => format.format(t * 1000);
};
const fullDate = dateFormat({ dateStyle: "medium", timeStyle: "medium" });
const dayAndYear = dateFormat({ dateStyle: "medium" });
const dayOnly = dateFormat({ day: "numeric", month: "short" });
const clockTime = dateFormat({ timeStyle: "short" });
const ZONE = new Intl.DateTimeFormat().resolvedOptions().timeZone.replaceAll("_", " ");

const clamp = (value, low, high) => Math.min(Math.max(value, low), high);
const whole = (count) => count.toLocaleString("en");
const counted = (count, noun) => `${whole(count)} ${noun}${count === 1 ? "" : "s"}`;

/** With the digits that it takes to tell apart two values `step` apart. */
function figure(value, step) {
  const size = Math.abs(value);
  if (size < step / 1000 || size === 0) return "0";
  const needed = Math.floor(Math.log10(size)) - Math.floor(Math.log10(step)) + 1;
  const digits = clamp(needed, 1, 16);
  if (size >= 1e12 || size < 1e-5) return Number(value.toPrecision(digits)).toExponential();
  return value.toLocaleString("en", { maximumSignificantDigits: digits });
}

/** Three digits or all of the whole ones, with trailing zeros, so that a list stands still. */
function presentValue(value, alwaysWhole) {
  const size = Math.abs(value);
  if (size >= 1e12 || size < 1e-3) return figure(value, size / 100);
  if (size >= 100 || alwaysWhole) return whole(Math.round(value));
  return value.toPrecision(3);
}

const withUnit = (text, unit) => (unit ? `${text} ${unit}` : text);

function moment(t, row) {
  if (isDate(t)) return fullDate(t);
  return t === row ? `row ${whole(row)}` : `time ${Number(t.toPrecision(10))}`;
}

/** To the minute, and with no more of the date than differs from today's. */
function briefMoment(t, row) {
  if (!isDate(t)) return moment(t, row);
  const [then, now] = [new Date(t * 1000), new Date()];
  if (then.toDateString() === now.toDateString()) return clockTime(t);
  return `${(then.getFullYear() === now.getFullYear() ? dayOnly : dayAndYear)(t)}, ${clockTime(t)}`;
}

function stretchInWords(from, to) {
  const [first, last] = [briefMoment(from), briefMoment(to)];
  return `${first} to ${first.includes(",") && !last.includes(",") ? "today, " : ""}${last}`;
}

function duration(seconds) {
  if (seconds < MINUTE) return `${Math.round(seconds)} s`;
  const minutes = Math.round(seconds / MINUTE);
  if (minutes < 60) return `${minutes} min`;
  if (seconds >= 2 * DAY) return `${Math.round(seconds / DAY)} days`;
  if (seconds >= 10 * HOUR || minutes % 60 === 0) return `${Math.round(seconds / HOUR)} h`;
  return `${Math.floor(minutes / 60)} h ${minutes % 60} min`;
}

/** Whether a time is on the clock on the wall, and not a recording's or the user's own unit. */
const isRecent = (t, now) => isDate(t) && t <= now + MINUTE && now - t < 60 * DAY;

/** A message for under its stream's name, which it then need not repeat. */
function withoutName(message, stream) {
  if (!message.startsWith(`${stream} `)) return message.replace(` of ${stream} `, " ");
  const rest = message.slice(stream.length + 1);
  return rest.charAt(0).toUpperCase() + rest.slice(1);
}

/** What an incident was, or what became of it, in a word or two. */
function outcome({ kind, status, recovery, ends_episode: ends }) {
  if (status === "retracted") return "False alarm";
  if (recovery) return "Back to normal";
  if (ends || status === "resolved") return "Ended";
  return status === "provisional" ? "Being checked" : KINDS[kind];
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
