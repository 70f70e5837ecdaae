// The log of incidents on all streams, a page at a time.

class IncidentLog {
  /** Where each of the pages before this one starts. */
  #newer = [];

  constructor(query, ask) {
    Object.assign(this, { query, ask });
    $("newer").onclick = () => ask({ before: this.#newer.pop() ?? 0 });
  }

  show({ incidents, older }) {
    const chips = Object.entries({ warning: "Warnings and worse", info: "Everything" }).map(
      ([value, text]) => ({ value, text, pressed: value === this.query.least }),
    );
    showChips($("log-filter"), chips, (least) => {
      this.#newer = [];
      this.ask({ least, before: 0 });
    });
    reconcile($("feed"), incidents, {
      key: ({ stream, id }) => `${stream}\n${id}`,
      make: ({ stream, id }) => element("li", "", link({ stream, incident: id }, "row")),
      fill: (item, incident) => item.firstChild.replaceChildren(...incidentParts(incident)),
    });
    say($("no-feed"), incidents.length ? "" : older ? "None lately." : "None.");
    $("log-pages").hidden = !older && !this.query.before;
    $("newer").disabled = !this.query.before;
    $("older").disabled = !older;
    $("older").onclick = () => {
      this.#newer.push(this.query.before);
      this.ask({ before: older });
      $("feed").scrollTo(0, 0);
    };
  }
}
