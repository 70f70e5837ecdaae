// Building the page. Strings only ever become text nodes and attribute values.

const $ = (id) => document.getElementById(id);

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

function button(text, onclick, className = "") {
  return Object.assign(element("button", className, text), { type: "button", onclick });
}

/** To the view of this page that the fields name. */
function link(address, className, ...children) {
  const made = element("a", className, ...children);
  made.href = `#${new URLSearchParams(address)}`;
  return made;
}

/** Leaves alone a text that is the same, so that a selection in it survives a refresh. */
function say(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

function tag([text, tone], target = element("span", "tag")) {
  say(target, text);
  target.dataset.tone = tone;
  return target;
}

const drawnFrom = new WeakMap();

/** Makes a list show these items, keeping each one's element and so the focus and the scroll. */
function reconcile(list, items, { key, make, fill }) {
  const known = new Map([...list.children].map((child) => [drawnFrom.get(child).key, child]));
  const children = items.map((item) => {
    const child = known.get(key(item)) ?? make(item);
    const content = JSON.stringify(item);
    if (drawnFrom.get(child)?.content !== content) fill(child, item);
    drawnFrom.set(child, { key: key(item), content });
    known.delete(key(item));
    return child;
  });
  for (const child of known.values()) child.remove();
  let next = list.firstElementChild;
  for (const child of children) {
    if (child === next) next = next.nextElementSibling;
    else list.insertBefore(child, next);
  }
}

/** Items are `{value, text, pressed}`. */
function showChips(group, items, choose) {
  reconcile(group, items, {
    key: (item) => item.value,
    make: (item) => button("", () => choose(item.value)),
    fill(chip, item) {
      say(chip, item.text);
      chip.setAttribute("aria-pressed", item.pressed);
    },
  });
}

/** As `reconcile`, for items that are each made anew when they change. */
function showAll(list, items, key, parts) {
  const fill = (item, data) => item.replaceChildren(...parts(data));
  reconcile(list, items, { key, make: () => element("li"), fill });
}

function incidentParts(incident, message = incident.message) {
  const when = element("small", "", briefMoment(incident.t, incident.index));
  const withdrawn = incident.status === "retracted";
  const ungraded = withdrawn || (incident.recovery && incident.severity === "info");
  const grade = ungraded ? [] : [tag(STANDINGS[incident.severity]), " "];
  const what = incident.recovery
    ? tag([outcome(incident), "good"])
    : element("span", "outcome", outcome(incident));
  return [
    element("span", "top", element("span", "", ...grade, what), when),
    element("span", withdrawn ? "withdrawn" : "", message),
  ];
}
