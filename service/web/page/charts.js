// A stream's stack of charts, which share one time axis, one cursor and one zoom.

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

class Charts {
  /** `onZoom` is given the range that a person drags across, or null for a double click. */
  constructor(scene, channels, onZoom) {
    this.onZoom = onZoom;
    this.panels = [
      ...channels.map((channel) => channelPanel(channel, scene, channels)),
      ...(scene.statistics ? [assignmentPanel(scene), evidencePanel()] : []),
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
    for (const id of ["charts", "statistical-charts"]) $(id).replaceChildren();
  }

  #width() {
    return Math.max($("charts").clientWidth - 16, 200);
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
    this.gutter = 16 + DIGIT_WIDTH * Math.max(...labels, scene.statistics ? "alarm".length : 0);
  }

  #plot(panel, position) {
    const remark = element("span", "", panel.hint);
    const caption = element("figcaption", "", element("h3", "", panel.title), remark);
    const container = $(panel.statistical ? "statistical-charts" : "charts");
    const holder = container.appendChild(element("figure", "", caption));
    const colour =
      (name, alpha = "") =>
      () =>
        this.scene.colours[name] + alpha;
    const data = this.#data(panel);
    const options = {
      width: this.#width(),
      height: panel.height,
      padding: [8, 20, panel.bare ? 8 : 0, 0],
      legend: { show: false },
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
