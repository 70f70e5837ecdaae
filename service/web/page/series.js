// From a stream's picture to what a chart needs: places along the axis, and the range of values.

// With more than this share of its times out of order, a stream is drawn by row.
const MOST_DISORDER = 0.02;
// A reading this many times the usual range away would flatten the rest, so it goes off the scale.
const OFF_SCALE = 30;
// A limit is drawn if it is within this many times the readings' range of them.
const NEAR = 3;
// Rows in an average of the latest readings, at most: as in the finest long-lived ring of the past.
const WIDEST_AVERAGE = 16;
// The chart library finds no ticks for numbers beyond these.
const LARGEST = 1e30;
const SMALLEST = 1e-30;

/** The position of the last of the sorted values that is at most this one, or else 0. */
function locate(sorted, value) {
  let [low, high] = [0, sorted.length - 1];
  while (low < high) {
    const middle = (low + high + 1) >> 1;
    if (sorted[middle] <= value) low = middle;
    else high = middle - 1;
  }
  return low;
}

function interpolate(inputs, outputs, input) {
  const k = locate(inputs, input);
  if (k + 1 === inputs.length || input <= inputs[k]) return outputs[k];
  const share = (input - inputs[k]) / (inputs[k + 1] - inputs[k]);
  return outputs[k] + share * (outputs[k + 1] - outputs[k]);
}

/** A live picture with the averages of its remembered past put before it. */
function withPast(picture, past) {
  if (!past) return picture;
  if (!past.t.length) return fromFirstValue(picture);
  const nothing = past.t.map(() => null);
  const before = (columns, earlier) => columns.map((column, k) => [...earlier(k), ...column]);
  return {
    ...picture,
    averages: past.t.length,
    index: [...past.index, ...picture.index],
    rows: [...past.rows, ...picture.rows],
    t: [...past.t, ...picture.t],
    assignment: [...nothing, ...picture.assignment],
    outlier: [...nothing, ...picture.outlier],
    evidence: [...nothing, ...picture.evidence],
    least: before(picture.least, (channel) => past.means[channel]),
    low: before(picture.low, () => nothing),
    high: before(picture.high, () => nothing),
  };
}

/** Without the rows whose readings a reset has wiped. */
function fromFirstValue(picture) {
  const first = picture.t.findIndex((_, k) => picture.least.some((column) => column[k] !== null));
  const cut = (column) => column.slice(Math.max(first, 0));
  const byRow = ["index", "rows", "t", "assignment", "outlier", "evidence"];
  return Object.fromEntries([
    ...Object.entries(picture),
    ...byRow.map((name) => [name, cut(picture[name])]),
    ...["least", "low", "high"].map((name) => [name, picture[name].map(cut)]),
  ]);
}

/**
 * With its latest readings averaged as the past before them is. Side by side with averages, single
 * readings would look like a stream that has turned noisy.
 */
function averagedThroughout(picture) {
  const { averages, rows, t } = picture;
  const [width, groups] = [Math.min(rows[averages - 1], WIDEST_AVERAGE), []];
  for (let k = averages; k < t.length - 1; k += width)
    groups.push([k, Math.min(k + width, t.length - 1)]);
  const sum = (values) => values.reduce((total, value) => total + value, 0);
  const mean = (values) => sum(values.map((value) => value / values.length));
  const merged = (merge) => (column) => [
    ...column.slice(0, averages),
    ...groups.map((group) => {
      const known = column.slice(...group).filter((value) => value !== null);
      return known.length ? merge(known) : null;
    }),
    column.at(-1), // the present value stays as it is
  ];
  const [means, firsts, greatest] = [mean, ([first]) => first, (all) => Math.max(...all)].map(
    merged,
  );
  return {
    ...picture,
    averages: averages + groups.length,
    index: firsts(picture.index),
    rows: merged(sum)(rows),
    t: means(t),
    assignment: firsts(picture.assignment),
    outlier: merged(() => 0)(picture.outlier),
    evidence: greatest(picture.evidence),
    least: picture.least.map(means),
    low: picture.low.map(means),
    high: picture.high.map(means),
  };
}

class Timeline {
  /** A stream that is silent has its axis go on until `now`. */
  constructor({ index, t }, now) {
    let latest = -Infinity;
    const rising = t.map((time) => (latest = Math.max(latest, time)));
    const late = t.filter((time, k) => time < rising[k]).length;
    const [first, last] = [rising[0], latest];
    const byTime =
      late <= MOST_DISORDER * t.length &&
      isDate(first) === isDate(last) &&
      last - first > 1e-12 * Math.abs(last) &&
      Math.max(-first, last) < LARGEST;
    this.rows = index;
    this.x = byTime ? rising : index;
    this.byTime = byTime;
    this.dates = byTime && isDate(first);
    this.all = [this.x[0], this.x.length > 1 ? this.x.at(-1) : this.x[0] + 1];
    if (this.dates && isRecent(last, now)) this.all[1] = Math.max(last, now);
  }

  /** Where something lies that has both a time and a row. */
  place(t, row) {
    return this.byTime ? t : row;
  }

  /** Where a row lies, whole or not. One that is not drawn goes to the nearer end. */
  at(row) {
    return interpolate(this.rows, this.x, row);
  }

  rowAt(x) {
    return Math.round(interpolate(this.x, this.rows, x));
  }

  /** The positions of the first and last points that it takes to draw a range. */
  within([from, to]) {
    return [locate(this.x, from), Math.min(locate(this.x, to) + 1, this.x.length - 1)];
  }
}

function channelSeries(picture, channel) {
  const [low, high, least, most] = [
    picture.low,
    picture.high,
    picture.least,
    picture.most ?? picture.least,
  ].map((table) => table[channel]);
  return { low, high, least, most };
}

/**
 * The ends of a chart that shows these points of a channel. They take in those of the `marks`,
 * such as limits, that would not flatten the readings.
 */
function valueRange({ low, high, least, most }, [first, last], marks) {
  const sorted = (...columns) =>
    Float64Array.from(
      columns.flatMap((column) => column.slice(first, last + 1)).filter((value) => value !== null),
    ).sort();
  const share = (values, part) => values[Math.round(part * (values.length - 1))];
  const [readings, band] = [sorted(least, most), sorted(low, high)];
  if (!readings.length) return [0, 1];

  const usual = [share(readings, 0.01), share(readings, 0.99)];
  const reach = OFF_SCALE * (usual[1] - usual[0]) || Infinity;
  let bottom = readings.find((value) => value >= usual[0] - reach);
  let top = readings.findLast((value) => value <= usual[1] + reach);
  if (band.length) {
    const room = top - bottom;
    bottom = clamp(share(band, 0.05), bottom - room, bottom);
    top = clamp(share(band, 0.95), top, top + room);
  }
  const far = NEAR * (top - bottom) || Infinity;
  const near = marks.filter((value) => bottom - far <= value && value <= top + far);
  [bottom, top] = [Math.min(bottom, ...near), Math.max(top, ...near)];
  [bottom, top] = [bottom, top].map((value) => clamp(value, -LARGEST, LARGEST));
  const flat = top - bottom <= Math.max(1e-13 * Math.abs(top), SMALLEST);
  const margin = flat ? Math.max(0.05 * Math.abs(top), 0.5) : 0.07 * (top - bottom);
  return [bottom - margin, top + margin];
}

/** The unusual reading of a channel at a point, or null if it kept within its band. */
function unusualReading(picture, { low, high, least, most }, k) {
  if (!picture.outlier[k] || least[k] === null) return null;
  if (low[k] === null) return picture.rows[k] === 1 ? least[k] : null;
  const [below, above] = [low[k] - least[k], most[k] - high[k]];
  if (Math.max(below, above) <= 0 && picture.channels.length > 1) return null;
  return below > above ? least[k] : most[k];
}
