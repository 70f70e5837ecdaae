// The streams as a tree by name, or as the flat list that a search finds.

const PAGE_ROWS = 50;
const MOST_OPENED = 40;

class StreamTree {
  /** `ask` takes changes to the query, whose `opened` has the offset into each open branch. */
  constructor(query, ask, controls) {
    Object.assign(this, { query, ask, controls });
    $("search").oninput = () => ask({ search: $("search").value, offset: 0 });
  }

  show({ branches, found, totals }) {
    // The daemon's first choice is kept, so that the tree does not move under a reader's eyes.
    if (branches?.[""].rows) {
      const offsets = Object.entries(branches).map(([prefix, { offset }]) => [prefix, offset]);
      this.query.opened ??= Object.fromEntries(offsets);
    }
    const rows = found ? this.#rows(found, null, 0, {}) : this.#rows(branches[""], "", 0, branches);
    reconcile($("streams"), rows, {
      key: (row) => `${row.type}\n${row.name ?? row.prefix}`,
      make: (row) => this.#make(row),
      fill: (item, row) => this.#fill(item, row),
    });
    const none = totals.streams
      ? "No stream matches."
      : "No readings yet. A stream appears here as soon as it sends one.";
    say($("no-streams"), rows.length ? "" : none);
  }

  #rows({ branches, streams, offset, rows: all }, prefix, depth, opened) {
    const label = (name) => name.slice(prefix?.length ?? 0) || name;
    const rows = branches.flatMap((branch) => {
      const inside = opened[branch.prefix];
      const row = { ...branch, type: "branch", label: label(branch.prefix), open: !!inside, depth };
      return [row, ...(inside ? this.#rows(inside, branch.prefix, depth + 1, opened) : [])];
    });
    rows.push(...streams.map((one) => ({ ...one, type: "stream", label: label(one.name), depth })));
    if (all > PAGE_ROWS) rows.push({ type: "pages", prefix, offset, all, depth });
    return rows;
  }

  #make({ type, name, prefix }) {
    if (type === "stream") return element("li", type, link({ stream: name }, "row"));
    if (type === "pages") return element("li", type);
    const toggle = button("", () => this.#toggle(prefix), "row");
    return element("li", type, toggle, this.controls.forBranch(prefix));
  }

  #fill(item, row) {
    item.style.setProperty("--depth", Math.min(row.depth, 6));
    if (row.type === "pages") return item.replaceChildren(...this.#pager(row));
    if (row.type === "branch") item.firstChild.setAttribute("aria-expanded", row.open);
    else item.dataset.tone = STANDINGS[row.standing][1];
    item.firstChild.replaceChildren(...(row.type === "branch" ? branchParts : streamParts)(row));
  }

  #toggle(prefix) {
    const opened = Object.entries(this.query.opened);
    const others = opened.filter(([other]) => !other.startsWith(prefix));
    if (others.length === opened.length) {
      const idle = others.findIndex(([other]) => !prefix.startsWith(other));
      if (others.length >= MOST_OPENED) others.splice(idle, 1);
      others.push([prefix, 0]);
    }
    this.ask({ opened: Object.fromEntries(others) });
  }

  #pager({ prefix, offset, all }) {
    const end = Math.min(offset + PAGE_ROWS, all);
    const turn = (text, to, disabled) => {
      const changes = () =>
        prefix === null ? { offset: to } : { opened: { ...this.query.opened, [prefix]: to } };
      return Object.assign(
        button(text, () => this.ask(changes())),
        { disabled },
      );
    };
    return [
      element("small", "", `${whole(offset + 1)} to ${whole(end)} of ${whole(all)}`),
      turn("Previous", offset - PAGE_ROWS, offset === 0),
      turn("Next", end, end >= all),
    ];
  }
}

function branchParts({ label, size, troubles }) {
  const tags = ["critical", "warning", "acknowledged"]
    .filter((standing) => troubles[standing])
    .map((standing) => tag([tally(troubles[standing], standing), STANDINGS[standing][1]]));
  const name = element("bdi", "name", label.slice(0, -1) || label);
  return [element("span", "label", name, element("small", "", whole(size)), ...tags)];
}

function streamParts({ label, standing, muted, reading }) {
  const tags = [...(standing === "normal" ? [] : [standing]), ...(muted ? ["muted"] : [])];
  const channel = channelOf(reading);
  const parts = [
    element("bdi", "name", label),
    ...(channel ? [element("small", "", channel)] : []),
    ...tags.map((one) => tag(STANDINGS[one])),
  ];
  return [element("span", "label", ...parts), sparkline(reading?.spark), valueOf(reading)];
}

const tally = (count, standing) =>
  standing === "warning" ? counted(count, standing) : `${whole(count)} ${standing}`;
