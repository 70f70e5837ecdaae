// What is painted on a chart besides its lines: episodes, incidents, limits and the like.

const FONT = "Inter, system-ui, sans-serif";

function readColours() {
  const style = getComputedStyle(document.documentElement);
  const read = (name) => style.getPropertyValue(`--${name}`).trim();
  const names = ["ink", "muted", "rule", "card", "reading", "outlier", ...SEVERITIES];
  const groups = read("groups").split(" ");
  const group = (label) => groups[label % groups.length];
  return { ...Object.fromEntries(names.map((name) => [name, read(name)])), group };
}

/** Paints within a chart's plot, in the data's units across and up, and CSS pixels for sizes. */
class Brush {
  static use(plot, paint) {
    const { left, top, width, height } = plot.bbox;
    plot.ctx.save();
    plot.ctx.beginPath();
    plot.ctx.rect(left, top, width, height);
    plot.ctx.clip();
    paint(new Brush(plot));
    plot.ctx.restore();
  }

  constructor(plot) {
    const pixel = plot.ctx.canvas.width / plot.width;
    Object.assign(this, plot.bbox, { plot, canvas: plot.ctx, pixel });
  }

  across(x) {
    return clamp(this.plot.valToPos(x, "x", true), this.left - 99, this.left + this.width + 99);
  }

  up(y) {
    return clamp(this.plot.valToPos(y, "y", true), this.top, this.top + this.height);
  }

  ink(colour, opacity = 1, width = 1, dashes = []) {
    const lineWidth = width * this.pixel;
    Object.assign(this.canvas, { fillStyle: colour, strokeStyle: colour, lineWidth });
    this.canvas.globalAlpha = opacity;
    this.canvas.setLineDash(dashes.map((length) => length * this.pixel));
    this.canvas.beginPath();
    return this;
  }

  shade(from, to) {
    const left = Math.round(this.across(from));
    const width = Math.max(Math.round(this.across(to)) - left, 1);
    this.canvas.fillRect(left, this.top, width, this.height);
  }

  upright(x) {
    this.canvas.moveTo(this.across(x), this.top);
    this.canvas.lineTo(this.across(x), this.top + this.height);
    this.canvas.stroke();
  }

  /** A small triangle that hangs from the top. */
  flag(x) {
    const [place, size] = [this.across(x), 4.5 * this.pixel];
    this.canvas.beginPath();
    this.canvas.moveTo(place - size, this.top);
    this.canvas.lineTo(place + size, this.top);
    this.canvas.lineTo(place, this.top + 1.5 * size);
    this.canvas.fill();
  }

  level(y) {
    this.canvas.moveTo(this.left, this.up(y));
    this.canvas.lineTo(this.left + this.width, this.up(y));
    this.canvas.stroke();
  }

  circle(x, y, radius, manner) {
    this.canvas.arc(this.across(x), this.up(y), radius * this.pixel, 0, 2 * Math.PI);
    this.canvas[manner]();
  }

  /** At the left edge, just above a level, or below it where there is no room. */
  caption(text, y, backing) {
    const [font, gap] = [`600 ${11 * this.pixel}px ${FONT}`, 9 * this.pixel];
    const place = [
      this.left + gap / 2,
      this.up(y) + (this.up(y) - this.top < 2 * gap ? gap : -gap),
    ];
    Object.assign(this.canvas, { font, textAlign: "left", textBaseline: "middle" });
    Object.assign(this.canvas, { strokeStyle: backing, lineWidth: gap / 3, lineJoin: "round" });
    this.canvas.strokeText(text, ...place);
    this.canvas.fillText(text, ...place);
  }

  /** Centred between two places, if it fits. */
  label(text, from, to) {
    const edges = [from, to].map((x) => clamp(this.across(x), this.left, this.left + this.width));
    const font = `600 ${11 * this.pixel}px ${FONT}`;
    Object.assign(this.canvas, { font, textAlign: "center", textBaseline: "middle" });
    if (this.canvas.measureText(text).width + 6 * this.pixel < edges[1] - edges[0]) {
      this.canvas.fillText(text, (edges[0] + edges[1]) / 2, this.top + this.height / 2 + 1);
    }
  }
}

// With more changes than this in view, their lines fade so as not to hide the readings.
const CROWD = 25;

function paintEpisodes(brush, { timeline, colours }, spans) {
  for (const span of spans) {
    const [from, to] = stretchOf(span, timeline);
    brush.ink(colours[span.severity], 0.11).shade(from, to);
  }
}

function stretchOf({ t, index, last_t: last, last_index: lastIndex, open }, timeline) {
  return [timeline.place(t, index), open ? timeline.all[1] : timeline.place(last, lastIndex)];
}

/** Mild incidents get only a flag, unless a person has chosen them. */
function paintIncidents(brush, { timeline, colours, range, chosen }, incidents) {
  const seen = incidents.filter(({ t, index }) => {
    const x = timeline.place(t, index);
    return range[0] <= x && x <= range[1];
  });
  const opacity = clamp(CROWD / seen.length, 0.2, 0.85);
  for (const { id, status, severity, t, index } of seen) {
    const [x, colour] = [timeline.place(t, index), colours[severity]];
    const dashes = status === "confirmed" || status === "resolved" ? [] : [5, 4];
    if (severity !== "info" || id === chosen?.id)
      brush.ink(colour, opacity, 1.5, dashes).upright(x);
    brush.ink(colour).flag(x);
  }
}

/** An average hides a single odd reading, so the one that its incident tells of is put back. */
function paintReported(brush, { timeline, colours }, outliers) {
  for (const { t, index, reading, severity } of outliers) {
    brush.ink(colours[severity]).circle(timeline.place(t, index), reading, 3, "fill");
  }
}

function paintLimits(brush, { colours }, { low, high, unit }) {
  const { min, max } = brush.plot.scales.y;
  for (const [name, limit] of Object.entries({ Low: low, High: high })) {
    if (limit === null || limit < min || limit > max) continue;
    brush.ink(colours.critical, 0.9, 1, [6, 4]).level(limit);
    brush
      .ink(colours.critical)
      .caption(`${name} limit ${withUnit(`${limit}`, unit)}`, limit, colours.card);
  }
}

/** Readings off the scale, and with the statistics open, all that looked odd as they came. */
function paintUnusual(brush, { picture, timeline, colours, visible, statistics }, series) {
  const { min, max } = brush.plot.scales.y;
  for (let k = visible[0]; k <= visible[1]; k++) {
    const offScale = [series.least[k], series.most[k]].find(
      (value) => value !== null && (value < min || value > max),
    );
    const value = offScale ?? (statistics ? unusualReading(picture, series, k) : null);
    if (value === null) continue;
    brush.ink(colours.outlier, 1, 1.5).circle(timeline.x[k], value, 3.5, "stroke");
  }
}

/** Interleaved readings are dots in their source's colour, since a line would join strangers. */
function paintSources(brush, { picture, timeline, colours, visible }, { low, high, least, most }) {
  for (let k = visible[0]; k <= visible[1]; k++) {
    if (least[k] === null) continue;
    const [x, label] = [timeline.x[k], picture.rows[k] === 1 ? picture.assignment[k] : null];
    const colour = label === null ? colours.muted : colours.group(label);
    if (label !== null && low[k] !== null) {
      brush.ink(colour, 0.14, 3).canvas.moveTo(brush.across(x), brush.up(low[k]));
      brush.canvas.lineTo(brush.across(x), brush.up(high[k]));
      brush.canvas.stroke();
    }
    for (const y of new Set([least[k], most[k]])) brush.ink(colour).circle(x, y, 1.8, "fill");
  }
}

function paintAssignments(brush, { picture, timeline: { x }, colours, visible: [first, last] }) {
  const labels = picture.assignment;
  const stray = (k) => labels[k] === null && picture.outlier[k];
  brush.ink(colours.rule, 0.6).shade(x[first], x[last]);
  for (let start = first, end = first; start <= last; start = end) {
    const label = labels[start];
    do end++;
    while (end <= last && (labels[end] === label || stray(end)));
    if (label === null) continue;
    const [from, to] = [x[start], x[Math.min(end, x.length - 1)]];
    brush.ink(colours.group(label), picture.interleaved ? 0.9 : 0.4).shade(from, to);
    brush.ink(colours.ink).label(picture.interleaved ? `${label}` : regimeName(label), from, to);
  }
}
