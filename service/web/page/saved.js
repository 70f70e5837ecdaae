// A report: answers from the data in its own file.

const FEED_INCIDENTS = 200;

const { title, totals, views } = JSON.parse($("saved").textContent);
const streams = views.map((view) => view.stream);
const counts = {};
for (const { state } of streams) counts[state] = (counts[state] ?? 0) + 1;
const gravity = ({ status, severity }) =>
  status === "retracted" ? -1 : Object.keys(SEVERITIES).indexOf(severity);
const feed = views
  .flatMap((view) => view.incidents)
  .sort((a, b) => gravity(b) - gravity(a) || b.score - a.score || b.t - a.t)
  .slice(0, FEED_INCIDENTS);

function savedOverview({ search, state, offset }) {
  const words = search.toLowerCase().split(/\s+/);
  const found = streams
    .filter((stream) => !state || stream.state === state)
    .filter(({ name }) => words.every((word) => name.toLowerCase().includes(word)));
  const page = found.slice(offset, offset + PAGE_STREAMS);
  return { totals, counts, offset, matching: found.length, streams: page, incidents: feed };
}

tag(["Replay", "plain"], $("condition"));
say($("feed-title"), "Worst incidents");
if (totals.streams > views.length) {
  say($("trouble"), `Only the ${whole(views.length)} streams with the worst incidents are listed.`);
  $("trouble").hidden = false;
}
new App({
  live: false,
  title,
  home: totals.streams === 1 ? streams[0].name : null,
  overview: savedOverview,
  stream: (name) => ({ totals, ...views.find((view) => view.stream.name === name) }),
});
