// The live page: asks the daemon again every few seconds, while anyone is looking.

const REFRESH_MS = 2000;
const PATIENCE_MS = 20000;
const BUSY = 429;

function showCondition(condition, trouble = "", stale = false) {
  tag(condition, $("condition"));
  say($("trouble"), trouble);
  document.body.classList.toggle("stale", stale);
}

// A user and password in the page's own address must not reach fetch, which refuses them.
const beside = (path) => new URL(path, location.origin + location.pathname);

async function ask(path, query) {
  const url = beside(`${path}?${new URLSearchParams(query)}`);
  let answer;
  try {
    const response = await fetch(url, { signal: AbortSignal.timeout(PATIENCE_MS) });
    if (response.status === BUSY) return showCondition(["Catching up", "warning"]);
    if (!response.ok) return showCondition(["No data", "critical"], await response.text(), true);
    answer = await response.json();
  } catch {
    const trouble = "The daemon is not answering, so this may be out of date. Still trying.";
    return showCondition(["Not connected", "critical"], trouble, true);
  }
  const { ok, reason } = answer.health;
  if (!("controls" in answer)) {
    const wait = "The daemon is starting. The first time, this can take a few minutes.";
    return showCondition(["Starting", "warning"], wait, true);
  }
  if (ok) showCondition(["Live", "good"]);
  else showCondition(["Not watching", "critical"], `The daemon cannot do its job: ${reason}.`);
  return answer;
}

/** Gives the reason if the request was not carried out. */
async function send(request) {
  try {
    const response = await fetch(beside("page/control"), {
      method: "POST",
      headers: { "Content-Type": "application/json", "X-Shiftwatch-Page": "1" },
      referrerPolicy: "same-origin", // or some browsers would give the Origin as "null"
      body: JSON.stringify(request),
      signal: AbortSignal.timeout(PATIENCE_MS),
    });
    return (await response.json()).error;
  } catch {
    return "the daemon is not answering";
  }
}

const app = new App({
  live: true,
  title: "Live",
  async home(query) {
    const answer = await ask("page/home", { query: JSON.stringify(query) });
    answer?.log.incidents.sort((a, b) => b.t - a.t); // the log has them as they were last revised
    return answer;
  },
  stream: (query) => ask("page/stream", query),
  send,
});
const refreshIfSeen = () => document.hidden || app.refresh({ routine: true });
setInterval(refreshIfSeen, REFRESH_MS);
document.addEventListener("visibilitychange", refreshIfSeen);
