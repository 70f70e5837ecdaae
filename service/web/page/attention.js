// Episodes, worst first, and the mutes that are in force.

/** With `named`, each says which stream it is on, as it must outside the stream's own view. */
function showEpisodes(list, episodes, { controls, now, named }) {
  const items = episodes.map((episode) => ({
    ...episode,
    when: episodeTimes(episode, now),
    buttons: controls.allowed,
  }));
  reconcile(list, items, {
    key: ({ stream, episode }) => `${stream}\n${episode}`,
    make: () => element("li", "episode", element("div"), element("div")),
    fill(card, episode) {
      const [story, actions] = card.children;
      card.dataset.tone = episode.acknowledged ? "plain" : episode.severity;
      story.replaceChildren(episodeLink(episode, named));
      // Buttons outlive a new reading, so that no refresh swallows a click or the focus.
      const state = `${[episode.acknowledged, episode.muted, episode.buttons]}`;
      if (actions.dataset.state !== state)
        actions.replaceChildren(controls.forEpisode(episode, named));
      actions.dataset.state = state;
    },
  });
}

function episodeLink(episode, named) {
  const { stream, id, severity, acknowledged, muted, message, reading, when } = episode;
  const tags = [tag([STANDINGS[severity][0], acknowledged ? "plain" : severity])];
  if (acknowledged) tags.push(tag(STANDINGS.acknowledged));
  if (muted) tags.push(tag(STANDINGS.muted));
  const name = named ? [element("bdi", "name", stream)] : [];
  const words = element(
    "span",
    "words",
    element("span", "top", ...tags, ...name),
    element("span", "", withoutName(message, stream)),
    element("small", "", when),
  );
  const glance = reading ? [sparkline(reading.spark), valueOf(reading)] : [];
  return link({ stream, incident: id }, "story", words, ...glance);
}

/** A report's episodes say whether they were `open` at its end. The live page's all are. */
function episodeTimes({ t, last_t: last, open }, now) {
  const began = briefMoment(t);
  if (open === undefined) {
    return `Since ${began}${isRecent(t, now) ? ` · ${duration(Math.max(now - t, 0))}` : ""}`;
  }
  if (open) return `From ${began}, and not over when the recording ends`;
  if (isDate(t) && last > t) return `From ${began} for ${duration(last - t)}`;
  return `From ${began} to ${briefMoment(last)}`;
}

function showMutes(list, mutes, { controls, now }) {
  const items = mutes.map((mute) => ({
    ...mute,
    planned: mute.start > now,
    buttons: controls.allowed,
  }));
  showAll(
    list,
    items,
    ({ mute }) => mute,
    (mute) => {
      const from = mute.planned ? ` from ${briefMoment(mute.start)}` : "";
      const reason = mute.reason ? [" · ", element("bdi", "", mute.reason)] : [];
      const until = element("small", "", `${from} until ${briefMoment(mute.end)}`, ...reason);
      const state = tag(mute.planned ? ["Mute planned", "plain"] : STANDINGS.muted);
      const what = element("span", "", state, " ", element("bdi", "name", mute.stream), until);
      return [what, controls.forMute(mute)];
    },
  );
}
