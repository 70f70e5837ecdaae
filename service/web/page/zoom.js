// Which stretch of a stream its charts show.
//
// A zoom is `{last}`, so long a stretch up to the present; `{range}`, which stands still;
// `{incident}`, the id of one to look at; or null, to leave it to the page.

// Points shown on each side of an incident, and the fewest that are worth a chart.
const CONTEXT = 80;
const FEWEST_POINTS = 4;

/** The zooms that are offered as buttons, shortest first. */
function presets(picture, timeline) {
  const [start, end] = timeline.all;
  const holdsPoints = (last) => end - last < (timeline.x.at(-FEWEST_POINTS) ?? start);
  const periods = timeline.dates
    ? PERIODS.filter((last) => last < end - start && holdsPoints(last))
    : [];
  const offered = periods.map((last) => ({ last, text: duration(last) }));
  if (!timeline.dates && picture.averages) offered.push({ last: 0, text: "Latest" });
  return [...offered, { last: Infinity, text: "All" }];
}

/** Enough to show what is open from before it began, or else the readings that are kept whole. */
function usualZoom(picture, timeline, spans) {
  if (!picture.averages) return { last: Infinity };
  const [end, offered] = [timeline.all[1], presets(picture, timeline)];
  const length = ({ last }) => last || end - timeline.x[picture.averages];
  const ages = spans.filter(({ open }) => open).map((span) => end - stretchOf(span, timeline)[0]);
  const detailed = offered.findLast((one) => length(one) <= length({ last: 0 })) ?? offered[0];
  const needed = Math.max(length(detailed), ...ages.map((age) => 1.2 * age));
  return { last: offered.find((one) => length(one) >= needed).last };
}

function rangeOfLast(last, picture, { all: [start, end], x }) {
  return [last ? Math.max(end - last, start) : x[picture.averages ?? 0], end];
}

/** An incident among its neighbours, with its episode if it has one. */
function rangeAround({ t, index }, span, picture, timeline) {
  const { x, all } = timeline;
  const place = timeline.place(t, index);
  const centre = locate(x, place);
  // Where a report has kept every row around the incident, its merged points are left out.
  const alike = (k) => k in x && (picture.rows[k] === 1 || picture.rows[centre] > 1);
  let [first, last] = [centre, centre];
  while (centre - first < CONTEXT && alike(first - 1)) first--;
  while (last - centre < CONTEXT && alike(last + 1)) last++;
  const [began, ended] = span ? stretchOf(span, timeline) : [place, place];
  const margin = (ended - began) / 3;
  const from = Math.max(Math.min(x[first], began - margin), all[0]);
  const to = Math.min(Math.max(x[last], ended + margin), all[1]);
  return from < to ? [from, to] : all;
}

/** A range made so many times as long, and moved by a share of its length, within the timeline. */
function adjusted([from, to], { all: [start, end] }, stretch, shift) {
  const length = Math.min((to - from) * stretch, end - start);
  // The present stays in view, since that is where a person zooms in most.
  const middle = to >= end && !shift ? end : (from + to) / 2 + shift * (to - from);
  const first = clamp(middle - length / 2, start, end - length);
  return [first, first + length];
}
