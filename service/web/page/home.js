// The first view: what needs attention, then the streams, the map and the log.

const [FEW_EPISODES, MANY_EPISODES] = [5, 200];

class HomeView {
  query = {
    episodes: FEW_EPISODES,
    opened: null,
    search: "",
    offset: 0,
    before: 0,
    least: "warning",
  };

  /** `refresh` is called when the query has changed. */
  constructor(live, controls, refresh) {
    const ask = (changes) => {
      Object.assign(this.query, changes);
      refresh();
    };
    Object.assign(this, { live, controls });
    this.tree = new StreamTree(this.query, ask, controls);
    this.map = new TroubleMap(live);
    this.log = new IncidentLog(this.query, ask);
    $("more-episodes").onclick = () =>
      ask({ episodes: this.query.episodes === FEW_EPISODES ? MANY_EPISODES : FEW_EPISODES });
  }

  show(answer) {
    const context = { controls: this.controls, now: answer.now, named: true };
    this.#showHeadline(answer);
    showEpisodes($("episodes"), answer.episodes, context);
    const unseen = answer.episodes.filter(({ acknowledged }) => !acknowledged);
    $("acknowledge-all").hidden = !this.controls.allowed || unseen.length <= FEW_EPISODES;
    $("acknowledge-all").onclick = () => this.controls.acknowledgeAll(unseen);
    say($("acknowledge-all"), `Acknowledge these ${whole(unseen.length)}`);
    showMutes($("mutes"), answer.mutes, context);
    this.tree.show(answer);
    this.map.show(answer);
    this.log.show(answer.log);
  }

  #showHeadline({ counts, totals, episodes }) {
    const listed = ["critical", "warning", "muted", "acknowledged"].filter((one) => counts[one]);
    const pressing = counts.all - (counts.acknowledged ?? 0) - (counts.muted ?? 0);
    say($("headline"), this.#headline(pressing, totals.streams));
    const worst = counts.critical ? "critical" : "warning";
    $("attention").dataset.tone = pressing
      ? worst
      : totals.streams && !counts.all
        ? "good"
        : "plain";
    // Only the worst of very many are counted by kind.
    const partly = listed.reduce((sum, one) => sum + counts[one], 0) < counts.all;
    const tags = partly ? [] : listed.map((one) => [tally(counts[one], one), STANDINGS[one][1]]);
    showAll(
      $("counts"),
      tags,
      ([text]) => text,
      (one) => [tag(one)],
    );
    const folded = this.query.episodes === FEW_EPISODES;
    const more = Math.min(counts.all, MANY_EPISODES) - episodes.length;
    $("more-episodes").hidden = counts.all <= FEW_EPISODES;
    say($("more-episodes"), folded ? `Show ${whole(more)} more` : "Show fewer");
    const alarm = this.live && pressing ? `(${whole(pressing)}) ` : "";
    document.title = alarm + document.title.replace(/^\([\d,]+\) /, "");
  }

  #headline(pressing, streams) {
    if (!this.live)
      return pressing ? `${counted(pressing, "episode")}, worst first` : "Nothing went wrong";
    if (pressing)
      return `${counted(pressing, "episode")} need${pressing === 1 ? "s" : ""} attention`;
    return streams ? "Nothing needs attention" : "Waiting for the first readings";
  }
}
