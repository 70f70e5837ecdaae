// A panel says what one chart holds. Each of its functions is given the scene of the moment.

// Evidence is drawn up to this multiple of the alarm level; how far beyond does not matter.
const EVIDENCE_CEILING = 1.5;

function channelPanel(channel, { picture }, channels) {
  const bare = channel !== channels.at(-1);
  const [name, scale] = [picture.channels[channel], picture.scales[channel]];
  const bounds = [scale.low, scale.high].filter((limit) => limit !== null);
  const own = ({ channels }) => !channels.length || channels.includes(name);
  const series = (scene) => channelSeries(scene.picture, channel);
  const averagedOutliers = ({ picture: { averages = 0, index }, timeline, range, incidents }) =>
    incidents.filter((one) => {
      const x = timeline.place(one.t, one.index);
      const hidden = averages && one.index < index[averages] && range[0] <= x && x <= range[1];
      return hidden && one.reading !== undefined && one.channels[0] === name;
    });
  const unseen = { width: 0, points: { show: false } };
  const line = (colour) => ({ stroke: colour("reading"), width: 1.25, points: dots(colour) });
  return {
    title: picture.events ? "Seconds between events" : name === "value" ? "Readings" : name,
    hint: scaleInWords(scale),
    height: Math.max((innerWidth < 600 ? 230 : 340) / channels.length, 140) + (bare ? 0 : 30),
    bare,
    limits(scene) {
      const marks = [...bounds, ...averagedOutliers(scene).map((one) => one.reading)];
      return valueRange(series(scene), scene.visible, marks);
    },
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
      paintEpisodes(brush, scene, scene.spans.filter(own));
      paintIncidents(brush, scene, scene.incidents.filter(own));
    },
    paint(brush, scene) {
      if (picture.interleaved) paintSources(brush, scene, series(scene));
      paintUnusual(brush, scene, series(scene));
      paintReported(brush, scene, averagedOutliers(scene));
      paintLimits(brush, scene, scale);
    },
    describe(scene, k, { min, max }) {
      const { low, high, least, most } = series(scene);
      const [from, to, floor, ceiling] = [least, most, low, high].map((column) =>
        column[k] === null ? null : figure(column[k], (max - min) / 500),
      );
      if (from === null) return "no reading";
      const reading = withUnit(from === to ? from : `${from} to ${to}`, scale.unit);
      const { averages = 0, rows } = scene.picture;
      if (k < averages) return `${reading}, the average of ${counted(rows[k], "reading")}`;
      return floor === null ? reading : `${reading}, expected ${floor} to ${ceiling}`;
    },
  };
}

function scaleInWords({ unit, low, high }) {
  const limits = [low !== null && `low limit ${low}`, high !== null && `high limit ${high}`];
  return [unit && `in ${unit}`, ...limits].filter(Boolean).join(" · ");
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
    statistical: true,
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
    statistical: true,
    ticks: [0, 1],
    labels: ["none", "alarm"],
    limits: () => [0, 1.03 * height(EVIDENCE_CEILING)],
    columns: ({ picture }) => [picture.evidence.map(height)],
    styles: (colour) => [
      { stroke: colour("muted"), fill: colour("muted", "30"), points: { show: false } },
    ],
    paint: (brush, { colours }) => brush.ink(colours.critical, 0.9, 1, [4, 4]).level(1),
    describe({ picture: { evidence } }, k) {
      if (evidence[k] === null) return "not remembered";
      if (evidence[k] >= 1) return "above the alarm level";
      return `${Math.floor(100 * evidence[k])}% of the alarm level`;
    },
  };
}
