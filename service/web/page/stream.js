// One stream: what is open on it, its charts, and its incidents.

const FIRST_CHANNELS = 4;
const [FIRST_RECORDS, MOST_RECORDS] = [200, 5000];
// What each of the buttons beside the chart does to the length of its range, and to its place.
const MOVES = { earlier: [1, -0.5], later: [1, 0.5], closer: [0.5, 0], wider: [2, 0] };

class StreamView {
  #zoom = null;
  #answer = null;
  #picture = null;
  #channels = null;
  #charts = null;
  #scene = null;
  #layout = "";

  constructor(live, controls, refresh) {
    Object.assign(this, { live, controls });
    for (const [id, move] of Object.entries(MOVES)) {
      $(id).onclick = () => this.#drag(adjusted(this.#scene.range, this.#scene.timeline, ...move));
    }
    $("more-incidents").onclick = () => {
      this.query.records = Math.min(5 * this.query.records, MOST_RECORDS);
      refresh();
    };
    $("statistics").ontoggle = () => this.#redraw();
    new ResizeObserver(() => this.#redraw()).observe($("charts"));
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.#redraw();
  }

  /** Forgets the last stream. `incident` is the id of one to zoom to, or empty. */
  open(name, incident) {
    this.query = { name, incident, records: FIRST_RECORDS };
    this.#charts?.destroy();
    this.#answer = this.#picture = this.#channels = this.#charts = null;
    this.#zoom = incident ? { incident } : null;
    this.#layout = "";
    say($("name"), name);
  }

  show(answer) {
    const { stream, picture, totals, now } = answer;
    const context = { controls: this.controls, now, named: false };
    if (!this.#answer)
      $("stream-actions").replaceChildren(this.controls.forStream(this.query.name));
    $("stream-actions").hidden = !stream;
    this.#answer = answer;
    $("back").hidden = !this.live && totals.streams === 1;
    tag((stream && STANDINGS[answer.standing]) ?? ["", "plain"], $("state"));
    say($("facts"), stream ? this.#facts(answer) : "");
    showEpisodes($("stream-episodes"), answer.episodes ?? [], context);
    showMutes($("stream-mutes"), answer.mutes ?? [], context);
    $("stream-attention").hidden = !answer.episodes?.length && !answer.mutes?.length;
    say($("no-drawing"), this.#whyNoDrawing(answer));
    $("drawing").hidden = !picture?.index.length;
    this.#showLinks(picture);
    this.#zoomTo(this.#zoom);
  }

  get #incidents() {
    return this.#answer?.incidents ?? [];
  }

  get #chosen() {
    return this.#incidents.find(({ id }) => id === this.#zoom?.incident);
  }

  #facts({ stream: { observations, last_t: last }, picture }) {
    const values = (picture?.channels ?? []).slice(0, FIRST_CHANNELS).flatMap((name, channel) => {
      const [value, { unit, wraps_at: turn }] = [
        picture.least[channel].at(-1),
        picture.scales[channel],
      ];
      if (!this.live || (value ?? null) === null) return [];
      const alwaysWhole = picture.least[channel].every((one) => Number.isInteger(one ?? 0));
      const shown = presentValue(turn ? ((value % turn) + turn) % turn : value, alwaysWhole);
      return `${channelOf({ channel: name })} ${withUnit(shown, unit)}`.trim();
    });
    const when = isDate(last) ? [`last reading ${briefMoment(last)}`] : [];
    return [...values, ...when, counted(observations, "reading")].join(" · ");
  }

  #whyNoDrawing({ stream, picture }) {
    if (!stream) return "There is no stream of this name.";
    if (!picture) return "The report had no room to draw this stream. Replay it alone to see it.";
    return picture.index.length ? "" : "No readings yet.";
  }

  /** In a chosen range a live picture stands still, or its readings would be averaged away. */
  #zoomTo(zoom) {
    const { picture, past } = this.#answer;
    this.#zoom = zoom;
    if (!zoom?.range || $("drawing").hidden) {
      this.#picture = $("drawing").hidden ? null : withPast(picture, past);
    }
    this.#showIncidents();
    this.#redraw();
  }

  #showIncidents() {
    const chosenId = this.#zoom?.incident;
    const items = this.#incidents.map((one) => ({ ...one, chosen: one.id === chosenId }));
    reconcile($("incidents"), items, {
      key: (incident) => incident.id,
      make: ({ id }) =>
        element(
          "li",
          "",
          button("", () => this.#choose(id), "row"),
        ),
      fill({ firstChild: row }, incident) {
        const parts = incidentParts(incident, withoutName(incident.message, incident.stream));
        row.replaceChildren(...parts, element("small", "statistical", whereabouts(incident)));
        row.setAttribute("aria-current", incident.chosen);
      },
    });
    const { stream, more } = this.#answer;
    const unlisted = this.live ? 0 : (stream?.incidents ?? 0) - items.length;
    const rest = unlisted > 0 ? `${whole(unlisted)} more not listed.` : "";
    say($("incidents-note"), rest || (items.length ? "" : "None."));
    $("more-incidents").hidden = !more || this.query.records === MOST_RECORDS;
  }

  #choose(id) {
    this.#channels = null;
    this.#zoomTo(id === this.#zoom?.incident ? null : { incident: id });
    if ($("drawing").getBoundingClientRect().top < 0) $("drawing").scrollIntoView();
  }

  #showLinks(picture) {
    const links = picture?.links ?? [];
    $("together").hidden = !links.length;
    showAll(
      $("links"),
      links,
      ({ when, also }) => `${when}\n${also}`,
      ({ when, also, chance }) => {
        const [first, second] = [when, also].map((name) => element("bdi", "name", name));
        return [
          element("span", "", "When ", first, " changes, so does ", second),
          element("small", "", `${Math.round(100 * chance)}% likely`),
        ];
      },
    );
  }

  /** Those of the chosen incident, or else those of open episodes and with the most incidents. */
  #firstChannels() {
    const incidents = this.#chosen ? [this.#chosen] : this.#incidents;
    const named = incidents
      .filter(({ kind, status }) => kind !== "silence" && status !== "retracted")
      .flatMap((one) => one.channels);
    const open = this.#chosen ? [] : this.#answer.episodes.flatMap((one) => one.channels);
    const claims = this.#picture.channels.map(
      (name) => named.filter((n) => n === name).length + named.length * open.includes(name),
    );
    const ranked = [...claims.keys()].sort((a, b) => claims[b] - claims[a]);
    return new Set(ranked.slice(0, FIRST_CHANNELS));
  }

  #showChannels() {
    const names = this.#picture.channels;
    const chips = names.map((text, value) => ({ value, text, pressed: this.#channels.has(value) }));
    showChips($("channels"), names.length > 1 ? chips : [], (channel) => {
      if (!this.#channels.delete(channel)) this.#channels.add(channel);
      this.#redraw();
    });
  }

  /** The range to draw, the length of the preset that gives it if any, and a remark on it. */
  #framing(picture, timeline) {
    const [{ spans }, chosen, zoom] = [this.#answer, this.#chosen, this.#zoom];
    if (zoom?.range)
      return { range: zoom.range, remark: this.live ? "Paused while zoomed in." : "" };
    const forgotten = chosen && chosen.index < picture.index[0];
    if (chosen && !forgotten) {
      const span = spans.find(({ episode }) => episode === (chosen.episode || chosen.id));
      return { range: rangeAround(chosen, span, picture, timeline) };
    }
    const { last } = zoom?.last === undefined ? usualZoom(picture, timeline, spans) : zoom;
    const lost = forgotten ? "is older than the readings that are remembered" : "is not in the log";
    const remark = zoom?.incident ? `That incident ${lost}.` : "";
    return { range: rangeOfLast(last, picture, timeline), last, remark };
  }

  #redraw() {
    const [picture, chosen] = [this.#picture, this.#chosen];
    if (!picture) return;
    const { stream, now, spans } = this.#answer;
    const timeline = new Timeline(picture, stream.state === "silent" ? now : undefined);
    const { range, ...framing } = this.#framing(picture, timeline);
    const incidents = this.#incidents.filter((one) => one.status !== "retracted" || one === chosen);
    const [visible, statistics] = [timeline.within(range), $("statistics").open];
    const scene = { picture, timeline, range, visible, incidents, chosen, spans, statistics };
    this.#scene = Object.assign(scene, { colours: readColours() });
    this.#channels ??= this.#firstChannels();
    this.#showChannels();
    this.#showRange(scene, framing);
    const drawn = evened(scene);
    showLegend(drawn, drawn !== scene);

    const channels = [...this.#channels].filter((k) => k in picture.channels).sort((a, b) => a - b);
    const layout = JSON.stringify([channels, timeline.dates, statistics, picture.scales]);
    if (layout === this.#layout) return this.#charts.draw(drawn);
    this.#layout = layout;
    this.#charts?.destroy();
    this.#charts = new Charts(drawn, channels, (range) => this.#drag(range));
  }

  /** A range that reaches the present goes on following it. */
  #drag(range) {
    if (!range) return this.#zoomTo(null);
    const { timeline } = this.#scene;
    const [[first, last], [start, end]] = [timeline.within(range), timeline.all];
    if (last - first < FEWEST_POINTS - 1) return this.#redraw();
    if (range[1] < end) return this.#zoomTo({ range });
    this.#zoomTo({ last: range[0] > start ? end - range[0] : Infinity });
  }

  #showRange({ picture, timeline, range }, { last, remark }) {
    const chips = presets(picture, timeline).map((one) => ({
      value: one.last,
      text: one.text,
      pressed: one.last === last,
    }));
    showChips($("periods"), chips, (seconds) => this.#zoomTo({ last: seconds }));
    const [from, to] = range.map((x) => whole(timeline.rowAt(x)));
    const stretch = timeline.dates ? stretchInWords(...range) : `Rows ${from} to ${to}`;
    say($("scope"), remark ? `${stretch}. ${remark}` : stretch);
    $("earlier").disabled = range[0] <= timeline.all[0];
    $("later").disabled = range[1] >= timeline.all[1];
    $("wider").disabled = $("earlier").disabled && $("later").disabled;
  }
}

/** A scene that is mostly of averages is drawn as averages throughout. */
function evened(scene) {
  const { picture, timeline, range } = scene;
  const detailFrom = timeline.x[picture.averages];
  if (!picture.averages || picture.interleaved || detailFrom - range[0] <= range[1] - detailFrom)
    return scene;
  const averaged = averagedThroughout(picture);
  const coarse = new Timeline(averaged, timeline.all[1]);
  if (coarse.byTime !== timeline.byTime) return scene;
  return { ...scene, picture: averaged, timeline: coarse, visible: coarse.within(range) };
}

/** Explains only what is in view. */
function showLegend(
  { picture, timeline, range, visible: [first, last], spans, statistics },
  averaged,
) {
  const overlaps = ([from, to]) => from <= range[1] && to >= range[0];
  const shown = new Set(
    spans.filter((span) => overlaps(stretchOf(span, timeline))).map((span) => span.severity),
  );
  const averages = picture.averages ?? 0;
  if (picture.low.some((column) => column[last] !== null)) shown.add("band");
  if (first < averages) shown.add("averages");
  if (picture.most && picture.rows.slice(first, last).some((rows) => rows > 1))
    shown.add("thinned");
  if (statistics) shown.add("unusual");
  for (const key of $("legend").querySelectorAll("[data-for]"))
    key.hidden = !shown.has(key.dataset.for);
  if (averages) {
    const until = timeline.dates
      ? briefMoment(picture.t[averages])
      : `row ${whole(picture.index[averages])}`;
    const note = averaged
      ? "Each point is an average of several"
      : `Before ${until}, only averages are remembered`;
    say($("averaged"), note);
  }
}
