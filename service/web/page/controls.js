// The buttons that change something, and the questions that come before the weightier ones.

const MUTE_SECONDS = [HOUR / 2, HOUR, 2 * HOUR, 8 * HOUR, DAY, 7 * DAY];
// A browser opens no more connections than this, and a request that queued would time out.
const AT_ONCE = 5;

/** A pattern that matches only this text. */
const literally = (text) => text.replace(/[*?[]/g, "[$&]");

class Controls {
  /** Whether the daemon lets this viewer use them. */
  allowed = false;
  #request = null;

  /** `send` makes a request and gives the reason if it failed. `done` is called after each. */
  constructor(send, done) {
    Object.assign(this, { send, done });
    for (const seconds of MUTE_SECONDS) {
      $("mute-for").add(new Option(duration(seconds), seconds, seconds === 2 * HOUR));
    }
    $("cancel").onclick = () => $("question").close();
    $("question-form").onsubmit = async (event) => {
      event.preventDefault();
      if (await this.#make(this.#request(), $("confirm"), $("refusal"))) $("question").close();
    };
  }

  forEpisode({ episode, stream, acknowledged, muted }, withMute) {
    const expected = () =>
      this.#ask("Was this expected?", stream, "Yes, it was expected", {
        effect:
          "The episode ends, and the same thing on this stream will not raise a warning again. " +
          "A limit is told again only if the readings come back and pass it anew.",
        request: () => ({ op: "acknowledge", episode, expected: true }),
      });
    return this.#ifAllowed(
      !acknowledged && this.#atOnce("Acknowledge", { op: "acknowledge", episode }, "primary"),
      button("Expected", expected),
      withMute && !muted && this.#muteButton(stream, literally(stream)),
    );
  }

  /** For when many streams are in trouble at once. */
  acknowledgeAll(episodes) {
    this.#ask("Acknowledge them all?", counted(episodes.length, "episode"), "Acknowledge", {
      effect: "They turn grey, and stay listed until they end.",
      request: () => episodes.map(({ episode }) => ({ op: "acknowledge", episode })),
    });
  }

  forStream(stream) {
    const reset = () =>
      this.#ask("Reset this stream?", stream, "Reset", {
        effect:
          "It forgets what is normal, and its chart, and learns afresh, as after a sensor is " +
          "replaced. Its open episodes end. This cannot be undone.",
        request: () => ({ op: "reset", stream }),
      });
    return this.#ifAllowed(this.#muteButton(stream, literally(stream)), button("Reset", reset));
  }

  forBranch(prefix) {
    return this.#ifAllowed(this.#muteButton(`Everything under ${prefix}`, `${literally(prefix)}*`));
  }

  forMute({ mute }) {
    return this.#ifAllowed(this.#atOnce("Unmute", { op: "unmute", mute }));
  }

  #ifAllowed(...buttons) {
    return element("span", "actions", ...(this.allowed ? buttons.filter(Boolean) : []));
  }

  #muteButton(subject, stream) {
    const request = () => {
      const [seconds, reason] = [Number($("mute-for").value), $("mute-reason").value];
      return { op: "mute", stream, seconds, reason };
    };
    const effect = "Nobody is notified meanwhile. A fault that outlasts the mute is sent then.";
    const ask = () => this.#ask("Mute notifications", subject, "Mute", { effect, request }, true);
    return button("Mute", ask);
  }

  #atOnce(text, request, className) {
    // The second click of two would fall on whatever row has moved into this one's place.
    const press = ({ detail: clicks }) => clicks > 1 || this.#make(request, made, $("failure"));
    const made = button(text, press, className);
    return made;
  }

  #ask(title, subject, verb, { effect, request }, muting = false) {
    this.#request = request;
    $("question-form").reset();
    $("muting").hidden = !muting;
    const texts = { "question-title": title, subject, effect, confirm: verb, refusal: "" };
    for (const [id, text] of Object.entries(texts)) say($(id), text);
    $("question").showModal();
  }

  /** Makes a request or a list of them, and tells of the first that fails. */
  async #make(requests, pressed, complaint) {
    pressed.disabled = true;
    const [waiting, reasons] = [[requests].flat(), []];
    while (waiting.length) {
      reasons.push(...(await Promise.all(waiting.splice(0, AT_ONCE).map(this.send))));
    }
    const reason = reasons.find(Boolean);
    pressed.disabled = false;
    say($("failure"), "");
    say(complaint, reason ? `That did not work: ${reason}.` : "");
    this.done();
    return !reason;
  }
}
