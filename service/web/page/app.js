// Shows the view that the address names, with data from a daemon or from the file itself.

/**
 * A source has `home(query)` and `stream(query)`, which give an answer, or null if there is none
 * for now; `live`; and a `title`. It may have `send` for the buttons, and an `only` stream to show
 * in place of the first view.
 */
class App {
  #asking = false;
  #outdated = false;

  constructor(source) {
    const refresh = () => this.refresh();
    this.source = source;
    this.controls = new Controls(source.send, refresh);
    this.home = new HomeView(source.live, this.controls, refresh);
    this.stream = new StreamView(source.live, this.controls, refresh);
    say($("zone"), `Times are in your time zone, ${ZONE}.`);
    addEventListener("hashchange", () => this.#navigate());
    this.#navigate();
  }

  /** One question at a time: if a person has asked another meanwhile, the answer is dropped. */
  async refresh({ routine = false } = {}) {
    this.#outdated ||= !routine;
    if (this.#asking) return;
    this.#asking = true;
    try {
      let answer;
      do {
        this.#outdated = false;
        answer = await this.source[this.view](this[this.view].query);
      } while (this.#outdated);
      if (answer) this.#show(answer);
    } finally {
      this.#asking = false;
    }
  }

  #navigate() {
    const address = new URLSearchParams(location.hash.slice(1));
    const name = address.get("stream") ?? this.source.only ?? null;
    this.view = name === null ? "home" : "stream";
    document.title = `${name ?? this.source.title} · shiftwatch`;
    $("home").hidden = $("stream").hidden = true;
    say($("failure"), "");
    this.stream.open(name ?? "", address.get("incident") ?? "");
    this.refresh();
  }

  #show(answer) {
    const { streams, observations, incidents } = answer.totals;
    const totals = [counted(streams, "stream"), counted(observations, "reading")];
    if (!this.source.live) totals.push(counted(incidents, "incident"));
    say($("totals"), [...(this.source.live ? [] : [this.source.title]), ...totals].join(" · "));
    this.controls.allowed = answer.controls ?? false;
    $("read-only").hidden = !this.source.live || this.controls.allowed;
    $(this.view).hidden = false;
    this[this.view].show(answer);
  }
}
