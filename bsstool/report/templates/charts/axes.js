// A chart's axes: their ranges, their ticks, and where on the canvas a value lies.

const AXIS_INK = "#5f6d79";
const AXIS_FONT = "12px system-ui, sans-serif";
const TEXT_LINE = 15; // pixels

function axisRange(axis, values, margin) {
  let [low, high] = axis.limits ?? [Infinity, -Infinity];
  for (const value of axis.limits ? [] : values) {
    if (Number.isFinite(value)) [low, high] = [Math.min(low, value), Math.max(high, value)];
  }
  if (low > high) return [0, 1];
  const pad = high > low ? margin * (high - low) : 0.5;
  return [low - pad, high + pad];
}

function* xValues(marks) {
  for (const { kind, x } of marks) {
    yield* x;
    if (kind === "bars") yield* [-0.6, x.length - 0.4];
  }
}

function* yValues(marks) {
  for (const { kind, rows } of marks) {
    for (const row of rows) yield* row;
    if (kind === "bars") yield 0;
  }
}

export function axisRanges(panel) {
  const hasDots = panel.marks.some((mark) => mark.kind === "dots");
  return [
    axisRange(panel.x, xValues(panel.marks), hasDots ? 0.03 : 0),
    axisRange(panel.y, yValues(panel.marks), 0.04),
  ];
}

// About `count` round values, each as [value, text].
function roundTicks([low, high], count) {
  const rough = (high - low) / Math.max(count, 2);
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = power * [1, 2, 5, 10].find((factor) => factor * power >= 0.8 * rough);
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, index) => {
    const value = Number(((first + index) * step).toPrecision(12));
    return [value, String(value)];
  });
}

function writeText(pen, text, x, y, align, isUpright = false) {
  pen.save();
  pen.translate(x, y);
  if (isUpright) pen.rotate(-Math.PI / 2);
  pen.textAlign = align;
  pen.fillText(text, 0, 0);
  pen.restore();
}

function writeHeading(pen, panel, left) {
  let x = left;
  const named = panel.marks.filter((mark) => mark.name);
  for (const { name, colour } of [{ name: panel.title, colour: "#22303c" }, ...named]) {
    pen.fillStyle = colour;
    writeText(pen, name, x, 9, "left");
    if (name) x += pen.measureText(name).width + 14;
  }
}

// Draws the axes, and returns the box within them and the pixel of each value.
export function drawAxes(pen, panel, [xRange, yRange], width, height) {
  Object.assign(pen, { font: AXIS_FONT, textBaseline: "middle", fillStyle: AXIS_INK });
  const widest = (ticks) => Math.max(0, ...ticks.map(([, text]) => pen.measureText(text).width));
  const yTicks = panel.y.ticks ?? roundTicks(yRange, height / 55);
  const xTicks = panel.x.ticks ?? roundTicks(xRange, width / 110);
  const left = Math.max(widest(yTicks), 28) + 8 + (panel.y.label ? TEXT_LINE : 0);
  const room = (width - left) / xTicks.length;
  const isUpright = widest(xTicks) + 4 > room;
  const below = (isUpright ? widest(xTicks) : TEXT_LINE) + 8 + (panel.x.label ? TEXT_LINE : 0);
  const box = { left, right: width - 14, top: 20, bottom: height - below };
  const scale = (range, from, to) => (value) =>
    from + ((value - range[0]) / (range[1] - range[0])) * (to - from);
  const [atX, atY] = [scale(xRange, left, box.right), scale(yRange, box.bottom, box.top)];
  const every = isUpright ? Math.ceil(11 / room) : 1;
  for (const [value, text] of xTicks.filter((_, index) => index % every === 0)) {
    const [y, align] = isUpright ? [6, "right"] : [13, "center"];
    writeText(pen, text, atX(value), box.bottom + y, align, isUpright);
    pen.fillRect(atX(value) - 0.5, box.bottom, 1, 3);
  }
  for (const [value, text] of yTicks) {
    writeText(pen, text, left - 6, atY(value), "right");
    pen.fillRect(left - 3, atY(value) - 0.5, 3, 1);
  }
  writeText(pen, panel.x.label, (left + box.right) / 2, height - 8, "center");
  writeText(pen, panel.y.label, 7, (box.top + box.bottom) / 2, "center", true);
  pen.fillStyle = "#aab4bd";
  pen.fillRect(left - 1, box.top, 1, box.bottom - box.top);
  pen.fillRect(left, box.bottom, box.right - left, 1);
  writeHeading(pen, panel, left);
  return { box, atX, atY };
}
