// A stream's stack of charts, which share one time axis, one cursor and one zoom.

// Evidence is drawn up to this multiple of the alarm level; how far beyond does not matter.
const EVIDENCE_CEILING = 1.5;
const [MINUTE, HOUR, DAY] = [60, 3600, 86400];
const [ON_YEAR, ON_DAY] = ["\n{D} {MMM} {YYYY}", "\n{D} {MMM}"];
// uPlot's table: a step between ticks, its label, and what to add when a year, month, day... turns.
const DATE_TICKS = [
  [365 * DAY, "{YYYY}", null, null, null, null, null, null, 1],
  [28 * DAY, "{MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [DAY, "{D} {MMM}", "\n{YYYY}", null, null, null, null, null, 1],
  [MINUTE, "{HH}:{mm}", ON_YEAR, null, ON_DAY, null, null, null, 1],
  [1, "{HH}:{mm}:{ss}", ON_YEAR, null, ON_DAY, null, null, null, 1],
  [0.001, "{mm}:{ss}.{fff}", ON_YEAR, null, ON_DAY, null, null, null, 1],
];
const TICK_FONT = `11px ${FONT}`;
const DIGIT_WIDTH = 7;

const tickLabels = (plot, ticks, axis, space, step) => ticks.map((tick) => figure(tick, step / 10));

// A panel says what one chart holds. Each of its functions is given the scene of the moment.

function channelPanel(channel, { picture }, channels) {
  const bare = channel !== channels.at(-1);
  const name = picture.channels[channel];
  const series = (scene) => channelSeries(scene.picture, channel);
  const unseen = { width: 0, points: { show: false } };
  const line = (colour) => ({ stroke: colour("reading"), width: 1.25, points: dots(colour) });
  return {
    title: picture.events ? "Seconds between events" : name === "value" ? "Readings" : name,
    hint: "",
    height: Math.max(290 / channels.length, 125) + (bare ? 0 : 30),
    bare,
    limits: (scene) => valueRange(series(scene), scene.visible),
    columns(scene) {
      const { low, high, least, most } = series(scene);
      if (picture.interleaved) return [];
      const columns = picture.most ? [low, high, least, most] : [low, high, least];
      return columns.map((column) => column.map((y) => y && clamp(y, -LARGEST, LARGEST)));
    },
    styles: (colour) => [unseen, unseen, line(colour), line(colour)],
    bands: (colour) => [
      { series: [2, 1], fill: colour("reading", "26") },
      { series: [4, 3], fill: colour("reading", "99") },
    ],
    underlay(brush, scene) {
      const own = (incident) => picture.events || incident.channels.includes(name);
      paintIncidents(brush, scene, scene.incidents.filter(own));
    },
    paint(brush, scene) {
      if (picture.interleaved) paintSources(brush, scene, series(scene));
      paintUnusual(brush, scene, series(scene));
    },
    describe(scene, k, { min, max }) {
      const { low, high, least, most } = series(scene);
      const [from, to, floor, ceiling] = [least, most, low, high].map((column) =>
        column[k] === null ? null : figure(column[k], (max - min) / 500),
      );
      if (from === null) return "no reading";
      const reading = from === to ? from : `${from} to ${to}`;
      return floor === null ? reading : `${reading}, expected ${floor} to ${ceiling}`;
    },
  };
}

/** Dots appear once there is room for them, and always where no line would show a reading. */
function dots(colour) {
  const alone = (values) => (k) =>
    values[k] !== null && (values[k - 1] ?? null) === null && (values[k + 1] ?? null) === null;
  const filter = (plot, series, roomy) =>
    roomy ? null : [...plot.data[series].keys()].filter(alone(plot.data[series]));
  return { size: 3.5, width: 0, space: 9, fill: colour("reading"), filter };
}

function assignmentPanel({ picture: { interleaved } }) {
  return {
    title: interleaved ? "Source" : "Regime",
    hint: interleaved ? "Who sent each reading" : "The same letter means the same behaviour",
    height: 38,
    bare: true,
    ticks: [],
    limits: () => [0, 1],
    columns: () => [],
    paint: paintAssignments,
    describe({ picture }, k) {
      const label = picture.assignment[k];
      if (label === null) return picture.outlier[k] ? "an unusual reading" : "not recognised";
      return interleaved ? `source ${label}` : `regime ${regimeName(label)}`;
    },
  };
}

function evidencePanel() {
  // The root lets weak evidence show at all.
  const height = (evidence) => evidence && Math.sqrt(Math.min(evidence, EVIDENCE_CEILING));
  return {
    title: "Evidence of a change",
    hint: "Crossing the line raises an alarm, as does a big jump",
    height: 120,
    ticks: [0, 1],
    labels: ["none", "alarm"],
    limits: () => [0, 1.03 * height(EVIDENCE_CEILING)],
    columns: ({ picture }) => [picture.evidence.map(height)],
    styles: (colour) => [
      { stroke: colour("muted"), fill: colour("muted", "30"), points: { show: false } },
    ],
    paint: (brush, { colours }) => brush.ink(colours.change, 0.9, 1, [4, 4]).level(1),
    describe({ picture: { evidence } }, k) {
      if (evidence[k] >= 1) return "above the alarm level";
      return `${Math.floor(100 * evidence[k])}% of the alarm level`;
    },
  };
}

class Charts {
  /** `onZoom` is given the range that a person drags across, or null for everything. */
  constructor(container, scene, channels, onZoom) {
    Object.assign(this, { container, onZoom });
    this.panels = [
      ...channels.map((channel) => channelPanel(channel, scene, channels)),
      assignmentPanel(scene),
      evidencePanel(),
    ];
    this.#measure(scene);
    this.plots = this.panels.map((panel, position) => this.#plot(panel, position));
  }

  draw(scene) {
    this.#measure(scene);
    this.plots.forEach((plot, position) => {
      const panel = this.panels[position];
      plot.setSelect({ width: 0, height: 0 }, false);
      plot.setSize({ width: this.#width(), height: panel.height });
      plot.setData(this.#data(panel));
    });
  }

  destroy() {
    for (const plot of this.plots) plot.destroy();
    this.container.replaceChildren();
  }

  #width() {
    return Math.max(this.container.clientWidth - 16, 200);
  }

  #data(panel) {
    const [{ x }, columns] = [this.scene.timeline, panel.columns(this.scene)];
    // uPlot wants at least one series, even where everything is painted by hand.
    return [x, ...(columns.length ? columns : [x.map(() => null)])];
  }

  /** All charts leave the same room for their labels, so that their times line up. */
  #measure(scene) {
    this.scene = scene;
    this.limits = this.panels.map((panel) => panel.limits(scene));
    const labels = this.limits.flatMap(([low, high]) =>
      [low, high].map((limit) => figure(limit, (high - low) / 10).length),
    );
    this.gutter = 16 + DIGIT_WIDTH * Math.max(...labels, "alarm".length);
  }

  #plot(panel, position) {
    const remark = element("span", "", panel.hint);
    const caption = element("figcaption", "", element("h3", "", panel.title), remark);
    const holder = this.container.appendChild(element("figure", "", caption));
    const colour = (name, alpha = "") => () => this.scene.colours[name] + alpha;
    const data = this.#data(panel);
    const options = {
      width: this.#width(),
      height: panel.height,
      padding: [8, 20, panel.bare ? 8 : 0, 0],
      legend: { show: false },
      tzDate: (t) => uPlot.tzDate(new Date(t * 1000), "Etc/UTC"),
      scales: {
        x: { time: this.scene.timeline.dates, range: () => this.scene.range },
        y: { range: () => this.limits[position] },
      },
      series: [{}, ...(panel.styles?.(colour) ?? [{}])].slice(0, data.length),
      bands: panel.bands?.(colour).filter((band) => band.series[0] < data.length),
      axes: this.#axes(panel, colour),
      cursor: {
        y: false,
        points: { show: false },
        drag: { setScale: false, dist: 6 },
        sync: { key: "stream", filters: { pub: (type) => type === "mousemove" } },
        bind: { dblclick: () => () => this.onZoom(null) },
      },
      hooks: {
        drawAxes: [(plot) => Brush.use(plot, (brush) => panel.underlay?.(brush, this.scene))],
        draw: [(plot) => Brush.use(plot, (brush) => panel.paint(brush, this.scene))],
        setCursor: [(plot) => say(remark, this.#remark(panel, plot))],
        setSelect: [(plot) => this.#zoomToSelection(plot)],
      },
    };
    return new uPlot(options, data, holder);
  }

  #axes(panel, colour) {
    const { dates } = this.scene.timeline;
    const common = { stroke: colour("muted"), font: TICK_FONT, ticks: { show: false } };
    const across = {
      ...common,
      size: dates ? 38 : 26,
      space: 72,
      grid: { show: false },
      values: dates ? DATE_TICKS : tickLabels,
      // Emptied and not hidden: some versions of uPlot draw no axis after a hidden one.
      ...(panel.bare && { size: 0, values: () => [] }),
    };
    const up = {
      ...common,
      size: () => this.gutter,
      space: 32,
      grid: { stroke: colour("rule"), width: 1 },
      values: panel.labels ? () => panel.labels : tickLabels,
      ...(panel.ticks && { splits: () => panel.ticks }),
    };
    return [across, up];
  }

  #remark(panel, { cursor: { idx: k }, scales }) {
    const { t, index } = this.scene.picture;
    if (t[k] === undefined) return panel.hint;
    return `${panel.describe(this.scene, k, scales.y)} · ${moment(t[k], index[k])}`;
  }

  #zoomToSelection(plot) {
    const { left, width } = plot.select;
    if (width > 0) this.onZoom([left, left + width].map((place) => plot.posToVal(place, "x")));
  }
}
