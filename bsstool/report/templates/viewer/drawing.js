// Draws the traces and the overview strip on their canvases.

import { clockText, sampleAt, timeAt } from "./clock.js";
import { namedIn } from "./entries.js";
import { quantile } from "./rows.js";

const INK = "#22303c";
const QUIET = "#5f6d79";
const RED = "#c8442f";
const BLUE = "#1769aa";
const COLOURS = { before: "#dd8472", after: INK, removed: RED };
export const PIXELS_PER_MM = 96 / 25.4;
const LANE = 12; // pixels, for a line of the marks' texts
const TOP = 3 * LANE;
const BOTTOM = 36;
const GAINS = [1, 1.5, 2, 3, 5, 7];
const TICK_SECONDS = [0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 30, 60, 120, 300, 600];

export function nextGain(microvolts, direction) {
  const decade = Math.floor(Math.log10(microvolts));
  const near = [-1, 0, 1].flatMap((shift) =>
    GAINS.map((own) => Number(`${own}e${decade + shift}`)),
  );
  return direction > 0
    ? near.find((own) => own > microvolts)
    : near.findLast((own) => own < microvolts);
}

export function labelWidth(canvas) {
  return canvas.clientWidth < 600 ? 64 : 104;
}

export function rowSpacing(count, kind) {
  const [least, most] = kind === "ecg" ? [70, 200] : [13, count > 4 ? 90 : 200];
  return Math.max(least, Math.min(most, (window.innerHeight - 330) / count));
}

function blank(canvas, height) {
  const ratio = window.devicePixelRatio;
  canvas.style.height = `${height}px`;
  canvas.width = canvas.clientWidth * ratio;
  canvas.height = height * ratio;
  const pen = canvas.getContext("2d");
  pen.scale(ratio, ratio);
  pen.font = "11px system-ui, sans-serif";
  pen.textBaseline = "middle";
  return pen;
}

function box(pen, colour, ...place) {
  pen.fillStyle = colour;
  pen.fillRect(...place);
}

function write(pen, colour, align, text, ...place) {
  pen.fillStyle = colour;
  pen.textAlign = align;
  pen.fillText(text, ...place);
}

function shadeOf([, , text, isOwn]) {
  if (/^bad/i.test(text)) return "#c8442f26";
  return isOwn ? "#e0a1002e" : "#1769aa0d";
}

// Where a pixel has several samples, its line reaches the least and the greatest of them.
function trace(pen, values, xOf, yOf) {
  const each = Math.max(1, Math.floor(1 / (xOf(1) - xOf(0))));
  let isDown = false;
  pen.beginPath();
  for (let start = 0; start < values.length; start += each) {
    let [low, high] = [start, start];
    for (let i = start + 1; i < Math.min(start + each, values.length); i++) {
      if (values[i] < values[low] || Number.isNaN(values[low])) low = i;
      if (values[i] > values[high] || Number.isNaN(values[high])) high = i;
    }
    for (const i of low === high ? [low] : [Math.min(low, high), Math.max(low, high)]) {
      if (isDown) pen.lineTo(xOf(i), yOf(values[i]));
      else pen.moveTo(xOf(i), yOf(values[i]));
      isDown = !Number.isNaN(values[i]);
    }
  }
  pen.stroke();
}

// The times go on a canvas of their own, which stays in view.
function drawTime(pen, axis, recording, { start, count, xOf, height }) {
  const perSecond = xOf(recording.rate) - xOf(0);
  const every = TICK_SECONDS.find((seconds) => seconds * perSecond > 70) ?? 3600;
  const origin = recording.startTime ?? 0;
  let lastText = Number.NEGATIVE_INFINITY;
  recording.stretches.forEach(([first], index) => {
    const from = Math.max(first, start);
    const to = Math.min(recording.stretches[index + 1]?.[0] ?? recording.length, start + count);
    if (from >= to) return;
    if (first > start) box(pen, INK, xOf(first - start), TOP - 8, 1.5, height - TOP - BOTTOM + 8);
    for (let n = Math.ceil((timeAt(recording, from) + origin) / every - 1e-9); ; n++) {
      const time = n * every - origin;
      const sample = from + (time - timeAt(recording, from)) * recording.rate;
      if (sample >= to) break;
      const x = xOf(sample - start);
      box(pen, "#dde3e8", x, TOP, 1, height - TOP - BOTTOM);
      if (x < lastText + 60) continue;
      write(axis, QUIET, "center", clockText(recording, time, every < 1 ? 1 : 0), x, 8);
      lastText = x;
    }
  });
}

// Each beat with its rate. One of another shape than the usual is red.
function drawBeats(pen, recording, { start, count, xOf, height }) {
  let free = 0;
  recording.beats.forEach(([onset, shape, rate]) => {
    const sample = sampleAt(recording, onset) - start;
    if (sample < 0 || sample >= count) return;
    const [x, colour] = [xOf(sample), shape ? RED : BLUE];
    write(pen, colour, "center", "▲", x, height - BOTTOM + 4);
    if (x < free || !rate) return;
    write(pen, colour, "center", rate, x, height - BOTTOM + 15);
    free = x + 22;
  });
}

// Returns the texts, each in a lane in which it hides no other.
function drawMarks(pen, recording, { start, count, xOf, height, rows, spacing, spans }) {
  const [from, to] = [timeAt(recording, start), timeAt(recording, start + count)];
  const [free, texts] = [[], []]; // where each lane has room again
  const marks = recording.marks.filter(([, , text, isOwn]) => !(isOwn && text === "BAD_review"));
  for (const [first, last] of spans) marks.push([first, last - first, "BAD_review", true]);
  const shown = marks.filter(([at, length]) => at < to && at + length >= from);
  for (const mark of shown.sort((a, b) => a[0] - b[0])) {
    const [at, length, text, isOwn] = mark;
    const [left, right] = [at, at + length].map((time) =>
      xOf(Math.min(Math.max(sampleAt(recording, time) - start, 0), count)),
    );
    const named = isOwn ? namedIn(text, recording) : [];
    rows.forEach(({ channels }, row) => {
      if (named.length && !channels.some((name) => named.includes(name))) return;
      box(pen, shadeOf(mark), left, TOP + row * spacing, Math.max(right - left, 1), spacing);
    });
    if (at >= from && !isOwn) box(pen, BLUE, left, TOP - 16, 1, height - TOP - BOTTOM + 16);
    const wide = pen.measureText(text).width + 6;
    const x = Math.min(left, xOf(count) - wide);
    const lane = [...free, 0].findIndex((end) => end <= x);
    free[lane] = x + wide;
    texts.push({ text, x, wide, y: lane < 3 ? TOP - LANE * (lane + 1) : LANE * lane, isOwn });
  }
  return texts;
}

// The row and the sample of the trace that passes nearest to a place of the canvas.
function nearestTrace({ rows, count, xOf }, heights, x, y) {
  const perSample = xOf(1) - xOf(0);
  const [first, last] = [-3, 3].map((side) => Math.round((x + side - xOf(0)) / perSample));
  let [least, nearest] = [Number.POSITIVE_INFINITY, null];
  rows.forEach(({ lines }, row) => {
    for (const values of Object.values(lines)) {
      for (let sample = Math.max(first, 0); sample <= Math.min(last, count - 1); sample++) {
        const distance = Math.hypot(xOf(sample) - x, heights[row](values[sample]) - y);
        if (distance < least) [least, nearest] = [distance, { row, sample }];
      }
    }
  });
  return nearest;
}

// Draws one row, and returns the height on the canvas of any of its values.
function drawRow(pen, { name, lines, scale, channels, reach }, middle, frame) {
  const { view, sign, microvolts, spacing, xOf, count, highlighted } = frame;
  const level = view === "removed" ? 0 : quantile(lines.after ?? Object.values(lines)[0], 0.5);
  const rise = (value) => (sign * scale * (value - level)) / microvolts;
  const yOf = (value) => middle - spacing * Math.max(-reach, Math.min(reach, rise(value)));
  if (channels.some((channel) => highlighted.channels.includes(channel))) {
    box(pen, "#ffe9b380", 0, middle - spacing / 2, xOf(count), spacing);
    write(pen, "#946200", "right", highlighted.kind, xOf(count) - 2, middle - spacing / 2 + 6);
  }
  write(pen, lines.removed ? RED : INK, "right", name, xOf(0) - 6, middle, xOf(0) - 8);
  for (const [role, values] of Object.entries(lines)) {
    pen.strokeStyle = view === "before" ? INK : COLOURS[role];
    trace(pen, values, xOf, yOf);
    values.forEach((value, i) => {
      if (Math.abs(rise(value)) > reach) box(pen, "#8a4fb5", xOf(i), yOf(value) - 1, 1.5, 2.5);
    });
  }
  return yOf;
}

// `shown` has the rows, their first sample and count, the µV per mm, and which way is up.
// Returns what lies at a place of the canvas.
export function drawTraces(element, recording, shown, isHeld) {
  const { rows, start, count, sensitivity, sign, view, cursor } = shown;
  const [canvas, spacing] = [
    element.querySelector(".traces"),
    rowSpacing(rows.length, recording.kind),
  ];
  const microvolts = (sensitivity * spacing) / PIXELS_PER_MM; // from one row to the next
  const height = Math.round(TOP + spacing * rows.length + BOTTOM);
  const pen = blank(canvas, height);
  const [left, right] = [labelWidth(canvas), canvas.clientWidth - 6];
  const xOf = (sample) => left + ((right - left) * sample) / count;
  const frame = { ...shown, xOf, height, spacing, microvolts };
  const { tileLength, length } = recording;
  const end = Math.min(start + count, length);
  for (let first = start; first < end; first += tileLength - (first % tileLength)) {
    if (isHeld(first)) continue;
    const wide = xOf(Math.min(tileLength - (first % tileLength), end - first)) - left;
    box(pen, "#eef1f4", xOf(first - start), TOP, wide, height - TOP - BOTTOM);
    write(pen, QUIET, "center", "not in this page", xOf(first - start) + wide / 2, 2 * TOP, wide);
  }
  drawTime(pen, blank(element.querySelector(".axis"), 16), recording, frame);
  const texts = drawMarks(pen, recording, frame);
  drawBeats(pen, recording, frame);
  const heights = rows.map((row, index) => drawRow(pen, row, TOP + spacing * (index + 0.5), frame));
  for (const { text, x, y, wide, isOwn } of texts) {
    box(pen, "#ffffffd0", x + 1, y, wide, LANE);
    write(pen, isOwn ? RED : BLUE, "left", text, x + 3, y + LANE / 2);
  }
  if (rows[cursor?.row]) {
    const value = Object.values(rows[cursor.row].lines).at(-1)[cursor.sample];
    box(pen, "#d9730d", xOf(cursor.sample), TOP, 1, height - TOP - BOTTOM);
    box(pen, "#d9730d", xOf(cursor.sample) - 3, heights[cursor.row](value) - 3, 7, 7);
  }
  const bar = nextGain(microvolts * (spacing > 60 ? 0.6 : 1.4), -1);
  const barHeight = (spacing * bar) / microvolts;
  const size = view === "components" ? `${(bar / rows[0].scale).toPrecision(2)} SD` : `${bar} µV`;
  const text = `${size}, ${sign > 0 ? "positive" : "negative"} up`;
  // One bar is at each end, since a dense cap is taller than the screen.
  for (const foot of rows.length > 32 ? [TOP + spacing, height - 6] : [height - 6]) {
    box(pen, "#ffffffd0", right - 130, foot - 13, 124, 13);
    box(pen, BLUE, right - 4, foot - barHeight, 2.5, barHeight);
    write(pen, BLUE, "right", text, right - 10, foot - 6);
  }
  return {
    rowAt: (y) => rows[Math.floor((y - TOP) / spacing)],
    nearest: (x, y) => nearestTrace(frame, heights, x, y),
    sampleAt: (x) => Math.max(0, Math.min(count, ((x - left) * count) / (right - left))),
  };
}

export function drawOverview(canvas, recording, { start, count }, concerns) {
  const height = 44;
  const pen = blank(canvas, height);
  const { overview, length, tiles, tileLength, marks } = recording;
  const xOf = (sample) => (canvas.clientWidth * sample) / length;
  const xAt = (time) => xOf(sampleAt(recording, time));
  box(pen, "#d5dbe1", 0, 0, xOf(length), height);
  for (const number of tiles) {
    box(pen, "#f5f7f9", Math.floor(xOf(number * tileLength)), 0, xOf(tileLength) + 2, height);
  }
  const largest = Math.max(...overview, 2 * recording.typicalSd);
  const wide = xOf(length) / overview.length;
  overview.forEach((size, i) => {
    box(pen, RED, i * wide, height - 6, Math.max(wide, 1), (-(height - 14) * size) / largest);
  });
  for (const [at, duration, text, isOwn] of marks) {
    const colour = /^bad/i.test(text) ? INK : isOwn ? "#e0a100" : BLUE;
    const across = colour === BLUE ? 1 : Math.max(1, xAt(at + duration) - xAt(at));
    box(pen, colour, xAt(at), height - 5, across, 5);
  }
  for (const time of concerns) write(pen, INK, "center", "▼", xAt(time), 6);
  pen.strokeStyle = BLUE;
  pen.lineWidth = 2;
  pen.strokeRect(xOf(start) + 1, 1, Math.max(xOf(Math.min(count, length)) - 2, 2), height - 2);
}
