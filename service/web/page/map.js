// Streams against time: what went wrong together lines up.

const COLUMNS = 60;
const MOST_LANES = 14;
const TICK_STEPS = [1, 5, 15, 30, 60, 120, 180, 360, 720].map((minutes) => minutes * MINUTE);

class TroubleMap {
  /** In seconds. Until a person chooses, it is a day, or enough to hold all that is open. */
  #period = null;

  constructor(live) {
    this.live = live;
  }

  show(answer) {
    const { now, extent } = answer;
    const dated = answer.spans.filter(({ t }) => isDate(t));
    const spans = dated.length ? dated : answer.spans;
    const dates = dated.length > 0 || (this.live && !spans.length);
    const current = this.live && (!spans.length || spans.some(({ t }) => isRecent(t, now)));
    const times = [...spans.flatMap(({ t, last_t: last }) => [t, last]), ...(extent ?? [])].filter(
      (t) => isDate(t) === dates,
    );
    const end = current ? now : Math.max(...times);
    const period = this.#choosePeriod(answer, spans, end, dates && this.live);
    const first = Math.min(...times, end);
    const start = period < Infinity ? end - period : first - ((end - first) / COLUMNS || 1);
    const column = (t) =>
      clamp(Math.floor((COLUMNS * (t - start)) / (end - start)), 0, COLUMNS - 1);
    const shown = spans
      .filter((span) => span.open || span.last_t >= start)
      .map((span) => ({
        ...span,
        from: column(span.t),
        to: span.open ? COLUMNS - 1 : column(Math.max(span.last_t, span.t)),
      }))
      .sort((a, b) => a.t - b.t || a.stream.localeCompare(b.stream));

    const lanes = lanesOf(shown).map(({ spans, ...lane }) => ({ ...lane, runs: runsOf(spans) }));
    showAll($("lanes"), lanes, (lane) => lane.label, laneParts);
    showAll($("ticks"), shown.length ? ticks(start, end, dates) : [], ({ t }) => t, tickParts);
    const within = period < Infinity ? ` in the last ${duration(period)}` : "";
    say($("no-map"), shown.length ? "" : `Nothing went wrong${within}.`);
    $("map").hidden = !shown.length;
  }

  #choosePeriod(answer, spans, end, offered) {
    const periods = offered ? [...PERIODS.slice(1), Infinity] : [];
    const age = Math.max(0, ...spans.filter((span) => span.open).map(({ t }) => end - t));
    const fitting = periods.find((seconds) => seconds >= Math.max(1.1 * age, DAY));
    const period = offered ? (this.#period ?? fitting) : Infinity;
    const chips = periods.map((value) => ({
      value,
      text: value < Infinity ? duration(value) : "All",
      pressed: value === period,
    }));
    this.answer = answer;
    showChips($("map-periods"), chips, (seconds) => {
      this.#period = seconds;
      this.show(this.answer);
    });
    return period;
  }
}

/** A lane for each stream, in the order of their troubles, or for each branch if they are many. */
function lanesOf(spans) {
  const branchAt =
    (depth) =>
    ({ stream }) => {
      const parts = stream.split("/");
      return parts.length > depth ? `${parts.slice(0, depth).join("/")}/` : stream;
    };
  const streamsIn = (own) => new Set(own.map(({ stream }) => stream)).size;
  let depth = Math.max(1, ...spans.map(({ stream }) => stream.split("/").length));
  let groups = grouped(spans, branchAt(depth));
  while (groups.size > MOST_LANES && depth > 1) {
    const fewer = grouped(spans, branchAt(--depth));
    const ofBranches = [...groups.values()].some((own) => streamsIn(own) > 1);
    if (fewer.size === 1 && ofBranches) break; // one lane for the whole site would tell nothing
    groups = fewer;
  }
  const lanes = [...groups].map(([branch, own]) =>
    streamsIn(own) === 1
      ? { label: own[0].stream, stream: own[0].stream, spans: own }
      : { label: branch, streams: streamsIn(own), spans: own },
  );
  if (lanes.length <= MOST_LANES) return lanes;
  const worst = (lane) => Math.max(...lane.spans.map(({ score }) => score));
  const kept = new Set([...lanes].sort((a, b) => worst(b) - worst(a)).slice(0, MOST_LANES - 1));
  const rest = lanes.filter((lane) => !kept.has(lane)).flatMap((lane) => lane.spans);
  const others = { label: "Others", streams: streamsIn(rest), spans: rest };
  return [...lanes.filter((lane) => kept.has(lane)), others];
}

function grouped(items, key) {
  const groups = new Map();
  for (const item of items) {
    if (!groups.has(key(item))) groups.set(key(item), []);
    groups.get(key(item)).push(item);
  }
  return groups;
}

/** Stretches of columns with the same worst episode and the same number of them. */
function runsOf(spans) {
  const runs = [];
  for (let column = 0; column < COLUMNS; column++) {
    const here = spans.filter(({ from, to }) => from <= column && column <= to);
    if (!here.length) continue;
    const { stream, id, severity, message, t, open } = here.reduce((a, b) =>
      b.score > a.score ? b : a,
    );
    const last = runs.at(-1);
    if (last?.to === column - 1 && last.id === id && last.count === here.length) last.to = column;
    else
      runs.push({
        stream,
        id,
        severity,
        message,
        t,
        open,
        count: here.length,
        from: column,
        to: column,
      });
  }
  return runs;
}

function laneParts({ label, stream, streams, runs }) {
  const name = element("bdi", "", label);
  const title = stream
    ? link({ stream }, "lane", name)
    : element("span", "lane", element("span", "", name, ` · ${whole(streams)}`));
  title.title = stream ?? `${counted(streams, "stream")}: ${label}`;
  const bars = runs.map((run) => {
    const bar = link({ stream: run.stream, incident: run.id }, "bar");
    const more = run.count > 1 ? ` And ${whole(run.count - 1)} more.` : "";
    bar.title = `${STANDINGS[run.severity][0]}, ${briefMoment(run.t)}: ${run.message}${more}`;
    bar.dataset.tone = run.severity;
    bar.style.gridColumn = `${run.from + 1} / ${run.to + 2}`;
    const share = streams ? Math.min(run.count / streams, 1) : 1;
    bar.style.opacity = (run.open ? 1 : 0.55) * (0.6 + 0.4 * share);
    return bar;
  });
  return [title, element("span", "track", ...bars)];
}

/** At round times of the viewer's clock. */
function ticks(start, end, dates) {
  const [length, found] = [end - start, []];
  const plain = 10 ** Math.floor(Math.log10(length)) * (dates ? 1 : 0.5);
  const days = Math.ceil(length / 4 / DAY) * DAY;
  const step = dates
    ? (TICK_STEPS.find((seconds) => length / seconds <= 4.5) ?? days)
    : plain * Math.ceil(length / plain / 4);
  const shift = dates ? 60 * new Date(end * 1000).getTimezoneOffset() : 0;
  const first = Math.ceil((start - shift) / step) * step + shift;
  for (let k = 0; k < 6 && first + k * step < end - length / 25; k++) {
    const t = first + k * step;
    const day = step >= DAY || clockTime(t) === "00:00";
    const text = dates ? (day ? dayOnly(t + 2 * HOUR) : clockTime(t)) : figure(t, step / 10);
    found.push({ t, text, share: ((100 * (t - start)) / length).toFixed(1) });
  }
  return found;
}

function tickParts({ text, share }) {
  const label = element("small", "", text);
  label.style.left = `${share}%`;
  return [label];
}
