// One panel of a picture, as `figures/chart.py` describes it. It is drawn again at each new size.

import { axisRanges, drawAxes } from "./axes.js";

const POINTER_REACH = 40; // pixels

function unpackMark(mark) {
  const bytes = (text) => Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0)).buffer;
  const [x, y] = [new Float64Array(bytes(mark.x)), new Float32Array(bytes(mark.y))];
  const rows = Array.from({ length: x.length && y.length / x.length }, (_, row) =>
    y.slice(row * x.length, (row + 1) * x.length).map((value) => value - row * mark.spacing),
  );
  return { ...mark, x, rows };
}

const MARK_PAINTERS = {
  lines(pen, { x, rows }, { atX, atY }) {
    for (const row of rows) {
      pen.beginPath();
      row.forEach((value, i) => {
        pen[Number.isFinite(row[i - 1]) ? "lineTo" : "moveTo"](atX(x[i]), atY(value));
      });
      pen.stroke();
    }
  },
  dots(pen, { x, rows, width }, { atX, atY }) {
    rows[0]?.forEach((value, i) => {
      pen.beginPath();
      pen.arc(atX(x[i]), atY(value), width / 2, 0, 2 * Math.PI);
      pen.fill();
    });
  },
  bars(pen, { x, rows }, { atX, atY }) {
    rows[0]?.forEach((value, i) => {
      pen.fillRect(atX(x[i] - 0.4), atY(0), atX(0.8) - atX(0), atY(value) - atY(0));
    });
  },
  band(pen, { x, rows: [low, high] }, { atX, atY }) {
    pen.beginPath();
    for (let i = 0; i < x.length; i++) pen.lineTo(atX(x[i]), atY(low[i]));
    for (let i = x.length - 1; i >= 0; i--) pen.lineTo(atX(x[i]), atY(high[i]));
    pen.fill();
  },
};

// `picked` is the mark and the row of a line that is to stand out.
function paintPanel(canvas, panel, ranges, picked) {
  const { clientWidth: width, clientHeight: height } = canvas;
  [canvas.width, canvas.height] = [width * devicePixelRatio, height * devicePixelRatio];
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  const frame = drawAxes(pen, panel, ranges, width, height);
  const { left, right, top, bottom } = frame.box;
  pen.rect(left, top, right - left, bottom - top);
  pen.clip();
  pen.lineJoin = "round";
  for (const mark of panel.marks) {
    pen.strokeStyle = pen.fillStyle = mark.colour;
    [pen.lineWidth, pen.globalAlpha] = [mark.width, mark.opacity];
    MARK_PAINTERS[mark.kind](pen, mark, frame);
  }
  if (picked?.mark.kind === "lines" && picked.mark.rows.length > 1) {
    Object.assign(pen, { strokeStyle: "#d9730d", lineWidth: 2, globalAlpha: 1 });
    MARK_PAINTERS.lines(pen, { x: picked.mark.x, rows: [picked.mark.rows[picked.row]] }, frame);
  }
  Object.assign(pen, { strokeStyle: "#5f6d79", lineWidth: 1, globalAlpha: 1 });
  pen.setLineDash([5, 4]);
  if (panel.x.rule !== null) pen.strokeRect(frame.atX(panel.x.rule), 0, 0, height);
  if (panel.y.rule !== null) pen.strokeRect(0, frame.atY(panel.y.rule), width, 0);
  return frame;
}

function nearestPoint(panel, { atX, atY }, { offsetX, offsetY }) {
  let [least, nearest] = [POINTER_REACH, null];
  for (const mark of panel.marks) {
    mark.rows.forEach((values, row) => {
      values.forEach((value, i) => {
        const down = mark.kind === "bars" ? 0 : atY(value) - offsetY;
        const distance = Math.hypot(atX(mark.x[i]) - offsetX, down);
        if (distance <= least) [least, nearest] = [distance, { mark, row, i }];
      });
    });
  }
  return nearest;
}

// The names and the values of a point.
function pointText(panel, { mark, row, i }) {
  const y = Number((mark.rows[row][i] + row * mark.spacing).toPrecision(3));
  const x = panel.x.ticks ? "" : `${Number(mark.x[i].toFixed(3))}`;
  const where = [mark.row_names[row], mark.point_names[i], mark.name, x && `at ${x}`];
  return `${where.filter(Boolean).join(", ") || mark.x[i]}: ${y}`;
}

// The point that an arrow key leads to, along a line or on to the next.
function steppedPoint(panel, point, { key, shiftKey }) {
  const [along, across] = {
    ArrowLeft: [-1, 0],
    ArrowRight: [1, 0],
    ArrowUp: [0, -1],
    ArrowDown: [0, 1],
  }[key];
  const lines = panel.marks.flatMap((mark) => mark.rows.map((_, row) => ({ mark, row })));
  const index = lines.findIndex(({ mark, row }) => mark === point?.mark && row === point.row);
  const line = lines.at((Math.max(index, 0) + across) % lines.length);
  const i = (point?.i ?? 0) + along * (shiftKey ? 10 : 1);
  return line && { ...line, i: Math.max(0, Math.min(i, line.mark.x.length - 1)) };
}

// Returns the whole panel, and a function that shows another in its place.
export function startChart(element) {
  const [canvas, readout, data] = element.children;
  const whole = JSON.parse(data.textContent);
  whole.marks = whole.marks.map(unpackMark);
  let [panel, ranges, frame, picked] = [whole, axisRanges(whole)];
  const pick = (point) => {
    [readout.textContent, readout.hidden] = [point ? pointText(panel, point) : "", !point];
    [frame, picked] = [paintPanel(canvas, panel, ranges, point), point];
    element.drawn = { panel, ranges };
  };
  if (!element.closest("[data-choice]")) pick();
  if (window.ResizeObserver) new ResizeObserver(() => pick()).observe(element);
  canvas.addEventListener("pointermove", (event) => pick(nearestPoint(panel, frame, event)));
  canvas.addEventListener("pointerleave", () => pick());
  canvas.addEventListener("keydown", (event) => {
    if (!event.key.startsWith("Arrow")) return;
    event.preventDefault();
    pick(steppedPoint(panel, picked, event));
  });
  const show = (...shown) => {
    [panel, ranges] = shown;
    pick();
  };
  return { panel: whole, show };
}
