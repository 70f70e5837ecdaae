// A channel's present value, and a small line of how it got there.

const SVG = "http://www.w3.org/2000/svg";

/** Heights are from 0 to 99, with null for a gap. */
function sparkline(heights = []) {
  const [frame, line] = ["svg", "path"].map((name) => document.createElementNS(SVG, name));
  const step = 100 / Math.max(heights.length - 1, 1);
  const strokes = heights.map((height, k) => {
    if (height === null) return "";
    const point = `${(k * step).toFixed(1)} ${99 - height}`;
    return (heights[k - 1] ?? null) === null ? `M${point}h0` : `L${point}`;
  });
  line.setAttribute("d", strokes.join(""));
  frame.setAttribute("class", "spark");
  frame.setAttribute("viewBox", "0 0 100 99");
  frame.setAttribute("preserveAspectRatio", "none");
  frame.setAttribute("aria-hidden", true);
  frame.append(line);
  return frame;
}

function valueOf(reading) {
  if (!reading) return element("span", "value");
  const { value, unit } = reading;
  if (value === null) return element("span", "value", element("small", "", "no value"));
  return element(
    "span",
    "value",
    presentValue(value, reading.whole),
    " ",
    element("small", "", unit ?? ""),
  );
}

/** A stream of one channel has no need of its name. */
const channelOf = (reading) =>
  reading && !["value", "wait"].includes(reading.channel) ? reading.channel : "";
