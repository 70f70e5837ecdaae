// A report: answers from the data in its own file.

const LOG_INCIDENTS = 20;
// More of a stream's worst would push its chart off the screen.
const STREAM_EPISODES = 2;

const { title, totals, views, spans, branches, opened } = JSON.parse($("saved").textContent);
const viewOf = new Map(views.map((view) => [view.stream.name, view]));
const counts = { all: spans.length };
for (const { severity } of spans) counts[severity] = (counts[severity] ?? 0) + 1;
const gravity = ({ status, severity }) =>
  status === "retracted" ? -1 : SEVERITIES.indexOf(severity);
const ranked = views
  .flatMap((view) => view.incidents)
  .sort((a, b) => gravity(b) - gravity(a) || b.score - a.score || b.t - a.t);
const extent = spans.flatMap(({ stream }) => {
  const {
    picture,
    stream: { last_t: last },
  } = viewOf.get(stream);
  return [picture?.t[0] ?? last, last];
});

function savedPage({ branches, streams }, offset) {
  const [first, end] = [offset, offset + PAGE_ROWS].map((row) =>
    Math.max(row - branches.length, 0),
  );
  return {
    offset,
    rows: branches.length + streams.length,
    branches: branches.slice(offset, offset + PAGE_ROWS),
    streams: streams.slice(first, end).map((name) => {
      const { standing, reading } = viewOf.get(name);
      return { name, standing, reading };
    }),
  };
}

function savedTree(query) {
  if (query.search.trim()) {
    const words = query.search.toLowerCase().split(/\s+/);
    const holds = (name) => words.every((word) => name.toLowerCase().includes(word));
    const streams = [...viewOf.keys()].filter(holds);
    return { found: savedPage({ branches: [], streams }, query.offset) };
  }
  const offsets = query.opened ? Object.entries(query.opened) : opened.map((one) => [one, 0]);
  const pages = offsets.map(([prefix, offset]) => [prefix, savedPage(branches[prefix], offset)]);
  return { branches: Object.fromEntries(pages) };
}

function savedLog({ before, least }) {
  const wanted = ranked.filter((one) => least === "info" || gravity(one) > 0);
  const end = before + LOG_INCIDENTS;
  return { incidents: wanted.slice(before, end), older: end < wanted.length ? end : null };
}

function savedHome(query) {
  const episodes = spans
    .slice(0, query.episodes)
    .map((span) => ({ ...span, reading: viewOf.get(span.stream).reading }));
  const log = savedLog(query);
  return { totals, counts, episodes, spans, extent, log, mutes: [], ...savedTree(query) };
}

function savedStream({ name }) {
  const own = spans.filter((span) => span.stream === name);
  return { totals, spans: own, episodes: own.slice(0, STREAM_EPISODES), ...viewOf.get(name) };
}

tag(["Replay", "plain"], $("condition"));
say($("feed-title"), "Worst incidents");
say($("newer"), "Previous");
say($("older"), "Next");
if (totals.streams > views.length) {
  say($("trouble"), `Only the ${whole(views.length)} streams with the worst incidents are listed.`);
}
new App({
  live: false,
  title,
  only: totals.streams === 1 ? views[0].stream.name : null,
  home: savedHome,
  stream: savedStream,
});
