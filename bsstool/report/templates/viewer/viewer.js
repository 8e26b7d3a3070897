// The trace viewer's state, and the keys, buttons and mouse moves that change it.

import { clockText, sampleAt, timeAt } from "./clock.js";
import { drawOverview, drawTraces, labelWidth, namedIn } from "./drawing.js";
import { FILTER_HZ, highpassed, quantile, rowsOf } from "./rows.js";
import { Tiles } from "./tiles.js";

const PAGE_SECONDS = [1, 2, 5, 10, 20, 30, 60, 120];
const GAINS = [1, 1.5, 2, 3, 5, 7];
const MARGIN_SECONDS = 2; // for the filters
const USUAL_REACH = 12; // rows to each side, beyond which any trace is clipped
const DRIFT_RATIO = 3; // of the spread without the high-pass to that with it

function nextGain(microvolts, direction) {
  const decade = Math.floor(Math.log10(microvolts));
  const near = [-1, 0, 1].flatMap((shift) =>
    GAINS.map((own) => Number(`${own}e${decade + shift}`)),
  );
  return direction > 0
    ? near.find((own) => own > microvolts)
    : near.findLast((own) => own < microvolts);
}

function spread(row) {
  return quantile(row, 0.99) - quantile(row, 0.01);
}

function factorText(factor) {
  const power = Math.round(Math.log10(factor));
  return Math.abs(power) > 2 ? `1e${power}` : Number(factor.toPrecision(1));
}

class Viewer {
  constructor(element) {
    this.element = element;
    this.recording = JSON.parse(element.dataset.recording);
    this.tiles = new Tiles(this.recording, element.querySelectorAll(".tile"));
    this.traces = element.querySelector(".traces");
    this.overview = element.querySelector(".overview");
    this.concerns = [...document.querySelectorAll("a[data-onset]")];
    this.concernIndex = -1;
    this.draws = 0;
    this.otherScales = new Map();
    const { tiles, tileLength, typicalSd, layers, kind } = this.recording;
    this.state = {
      start: tiles[0] * tileLength,
      seconds: element.clientWidth < 600 ? 5 : 10,
      microvolts: nextGain((kind === "ecg" ? 9 : 5) * typicalSd, 1),
      view: layers > 1 ? "both" : "before",
      montage: "recorded",
      isFiltered: false,
      isNegativeUp: false,
      isMarking: false,
      spans: [], // that the reviewer has marked as bad
      highlighted: [],
      clipped: [],
      hidden: [],
    };
  }

  get count() {
    return Math.max(2, Math.round(this.state.seconds * this.recording.rate));
  }

  // A channel of another kind gets a scale of its own, and a drifting recording the high-pass.
  async open() {
    const { channels, inputs, kind, rate, typicalSd } = this.recording;
    const [raw] = await this.tiles.read(this.state.start, this.state.start + this.count);
    const sizes = raw.map((row) => spread(highpassed(row, FILTER_HZ, rate, [])));
    const drifting = inputs.filter((row) => spread(raw[row]) > DRIFT_RATIO * sizes[row]);
    channels.forEach((channel, row) => {
      if (channel.kind === kind || channel.kind === "eog" || !sizes[row]) return;
      const factor = 10 ** Math.round(Math.log10((7 * typicalSd) / sizes[row]));
      if (factor !== 1) this.otherScales.set(channel.name, factor);
    });
    // A channel that is far larger than the others would paint over them.
    const isWild = (_, row) => spread(raw[row]) > USUAL_REACH * this.state.microvolts;
    const clipped = channels.filter(
      (channel, row) => channel.kind === kind && isWild(channel, row),
    );
    await this.change({
      isFiltered: drifting.length > inputs.length / 4,
      clipped: clipped.length > inputs.length / 4 ? [] : clipped.map(({ name }) => name),
      ...this.remembered(),
    });
  }

  // The state that the page had before it was made again.
  remembered() {
    if (!location.protocol.startsWith("http")) return {};
    const { spans, ...state } = JSON.parse(sessionStorage.getItem(location.pathname) ?? "{}");
    sessionStorage.removeItem(location.pathname);
    return state;
  }

  mark(first, last) {
    const [from, to] = [
      Math.min(first, last),
      Math.min(Math.max(first, last), this.recording.length),
    ];
    const detail = [from, to].map((sample) => timeAt(this.recording, sample));
    if (to - from >= 2) document.dispatchEvent(new CustomEvent("marked", { detail }));
  }

  // A channel is clipped to its row at the first click, and hidden at the second.
  quieten(name) {
    const { clipped, hidden } = this.state;
    if (!clipped.includes(name)) this.change({ clipped: [...clipped, name] });
    else if (this.element.drawn.rows.length > 1) this.change({ hidden: [...hidden, name] });
  }

  point({ offsetX, offsetY }) {
    const [row, sample] = [this.frame?.rowAt(offsetY), Math.floor(this.frame?.sampleAt(offsetX))];
    const unit = row?.unit ?? "SD";
    const values = Object.entries(row?.lines ?? {})
      .filter(([, line]) => Number.isFinite(line[sample]))
      .map(([role, line]) => `${role} ${line[sample].toFixed(1)} ${unit}`);
    const time = timeAt(this.recording, this.state.start + sample).toFixed(3);
    const text = values.length ? `${row.label} at ${time} s: ${values.join(", ")}` : "";
    this.element.querySelector(".pointed").textContent = text;
  }

  async change(changes) {
    const { recording, state, element } = this;
    Object.assign(state, changes);
    const { count } = this;
    state.start = Math.max(0, Math.min(Math.round(state.start), recording.length - count));
    const { start } = state;
    const draw = ++this.draws;
    element.setAttribute("aria-busy", "true");
    const margin = Math.round(MARGIN_SECONDS * recording.rate);
    const layers = await this.tiles.read(start - margin, start + count + margin);
    if (draw !== this.draws) return;
    const breaks = recording.stretches
      .map(([first]) => Math.round(first) - start + margin)
      .filter((at) => at > 0 && at < count + 2 * margin);
    const all = rowsOf(recording, layers, state, breaks);
    const rows = all.filter(({ name }) => !state.hidden.includes(name));
    for (const row of rows) {
      const isClipped = [row.name, ...row.channels].some((name) => state.clipped.includes(name));
      Object.assign(row, { label: row.name, reach: isClipped ? 1 : USUAL_REACH });
      for (const [role, values] of Object.entries(row.lines)) {
        row.lines[role] = values.subarray(margin, margin + count);
      }
      if (row.kind && this.otherScales.has(row.name)) {
        row.scale = this.otherScales.get(row.name);
        row.name += ` ×${factorText(row.scale)}`;
      }
      if (row.kind && row.unit !== "µV") row.name += ` (${row.unit || "no unit"})`;
    }
    element.drawn = {
      ...state,
      rows,
      count,
      rate: recording.rate,
      sign: state.isNegativeUp ? -1 : 1,
    };
    const isHeld = (sample) => this.tiles.holds(sample);
    this.frame = drawTraces(this.traces, recording, element.drawn, isHeld);
    const onsets = this.concerns.map((link) => Number(link.dataset.onset));
    drawOverview(this.overview, recording, element.drawn, onsets);
    this.showState();
    element.setAttribute("aria-busy", "false");
  }

  showState() {
    const { recording, state, element } = this;
    for (const button of element.querySelectorAll("button[name]")) {
      const value = state[button.name];
      button.setAttribute("aria-pressed", button.value ? value === button.value : value);
    }
    const time = timeAt(recording, state.start);
    const clock = recording.startTime === null ? "" : `${clockText(recording, time)}, `;
    const place = `${clock}${time.toFixed(1)} s from the start; ${state.seconds} s a page`;
    element.querySelector("output").textContent = place;
  }

  page(direction, share = 1) {
    const start = this.state.start + direction * share * this.count;
    const edge = direction > 0 ? 0 : this.count - 1; // the side from which the page is entered
    const held = this.tiles.nextHeld(Math.max(0, Math.round(start + edge)), direction);
    if (held !== undefined) this.change({ start: held - edge });
  }

  gain(direction) {
    this.change({ microvolts: nextGain(this.state.microvolts, -direction) });
  }

  zoom(direction) {
    const seconds = PAGE_SECONDS[PAGE_SECONDS.indexOf(this.state.seconds) - direction];
    if (seconds) this.change({ seconds });
  }

  cycle(name) {
    const buttons = this.element.querySelectorAll(`button[name=${name}]:enabled`);
    const values = [...buttons].map((button) => button.value);
    this.change({ [name]: values[(values.indexOf(this.state[name]) + 1) % values.length] });
  }

  showConcern(index) {
    if (!this.concerns.length) return;
    this.concernIndex = (index + this.concerns.length) % this.concerns.length;
    const link = this.concerns[this.concernIndex];
    const text = link.previousElementSibling.textContent;
    this.element.querySelector(".current").textContent = text;
    const start = sampleAt(this.recording, Number(link.dataset.onset)) - this.count / 5;
    this.change({ start, highlighted: namedIn(text, this.recording) });
  }

  // What a key does; each button has the key that it stands for.
  actionFor(key, isShifted) {
    const { state } = this;
    const share = isShifted ? 0.1 : 1;
    return {
      arrowleft: () => this.page(-1, share),
      arrowright: () => this.page(1, share),
      arrowup: () => this.gain(1),
      arrowdown: () => this.gain(-1),
      home: () => this.change({ start: 0 }),
      end: () => this.change({ start: this.recording.length }),
      "+": () => this.zoom(1),
      "=": () => this.zoom(1),
      "-": () => this.zoom(-1),
      v: () => this.cycle("view"),
      m: () => this.cycle("montage"),
      f: () => this.change({ isFiltered: !state.isFiltered }),
      i: () => this.change({ isNegativeUp: !state.isNegativeUp }),
      b: () => this.change({ isMarking: !state.isMarking }),
      x: () => this.mark(state.start, state.start + this.count),
      0: () => this.change({ clipped: [], hidden: [] }),
      n: () => this.showConcern(this.concernIndex + 1),
      p: () => this.showConcern(Math.max(this.concernIndex, 0) - 1),
    }[key.toLowerCase()];
  }
}

// `begin` returns what to do at each move. That may have an `end`, for the release.
function onDrag(canvas, begin) {
  canvas.addEventListener("pointerdown", (first) => {
    const move = begin(first);
    canvas.setPointerCapture(first.pointerId);
    canvas.onpointermove = move;
    canvas.onlostpointercapture = () => {
      canvas.onpointermove = null;
      move.end?.();
    };
    move(first);
  });
}

function listenToMouse(viewer) {
  const { element, traces, overview, recording, state, tiles } = viewer;
  element.addEventListener("click", ({ target }) => {
    const button = target.closest("button");
    if (button?.dataset.key) viewer.actionFor(button.dataset.key)();
    else if (button) viewer.change({ [button.name]: button.value });
    else element.focus({ preventScroll: true });
  });
  const samplesIn = (pixels) => (pixels * viewer.count) / (traces.clientWidth - labelWidth(traces));
  traces.addEventListener("pointermove", (event) => viewer.point(event));
  onDrag(traces, ({ clientX, offsetX, offsetY, shiftKey }) => {
    const { start, spans } = state;
    const row = offsetX < labelWidth(traces) && viewer.frame.rowAt(offsetY);
    if (row) return Object.assign(() => {}, { end: () => viewer.quieten(row.label) });
    if (element.querySelector("[name=isMarking]") && (shiftKey || state.isMarking)) {
      const ends = [0, 0].fill(start + viewer.frame.sampleAt(offsetX));
      const stretch = (event) => {
        ends[1] = start + viewer.frame.sampleAt(event.offsetX);
        const times = ends.map((sample) => timeAt(recording, sample)).sort((a, b) => a - b);
        viewer.change({ spans: [...spans, times] });
      };
      const end = () => {
        viewer.change({ spans, isMarking: false });
        viewer.mark(...ends);
      };
      return Object.assign(stretch, { end });
    }
    return (event) => viewer.change({ start: start + samplesIn(clientX - event.clientX) });
  });
  onDrag(overview, () => ({ offsetX }) => {
    const sample = Math.round((offsetX / overview.clientWidth) * recording.length);
    const near = [1, -1].map((side) => tiles.nextHeld(sample, side)).filter(Number.isFinite);
    const [held] = near.sort((a, b) => Math.abs(a - sample) - Math.abs(b - sample));
    const shift = { 1: 0, 0: viewer.count / 2, "-1": viewer.count }[Math.sign(held - sample)];
    viewer.change({ start: held - shift });
  });
  traces.addEventListener("wheel", (event) => {
    const sideways = event.shiftKey ? event.deltaX || event.deltaY : event.deltaX;
    if (event.ctrlKey) viewer.zoom(-Math.sign(event.deltaY));
    else if (event.shiftKey || Math.abs(sideways) > Math.abs(event.deltaY)) {
      viewer.change({ start: state.start + samplesIn(sideways) });
    } else return; // the page scrolls
    event.preventDefault();
  });
}

export function startViewer(element) {
  const viewer = new Viewer(element);
  const { averaged, bipolar } = viewer.recording;
  element.querySelector("[value=average]").disabled = averaged.length < 2;
  element.querySelector("[value=bipolar]").disabled = !bipolar.length;
  element.addEventListener("keydown", (event) => {
    const action = viewer.actionFor(event.key, event.shiftKey);
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    action();
  });
  listenToMouse(viewer);
  viewer.concerns.forEach((link, index) => {
    link.addEventListener("click", () => viewer.showConcern(index));
  });
  window.addEventListener("resize", () => viewer.change({}));
  document.addEventListener("spans", ({ detail }) => {
    viewer.state.spans = [...detail];
    if (viewer.frame) viewer.change({});
  });
  document.addEventListener("leaving", () => {
    sessionStorage.setItem(location.pathname, JSON.stringify(viewer.state));
  });
  if (document.querySelector("#outcome")) element.focus({ preventScroll: true });
  return viewer.open();
}
