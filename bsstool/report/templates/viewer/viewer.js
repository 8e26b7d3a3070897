// The trace viewer's state, and the keys and buttons that change it.

import { toAddress } from "../choosing/address.js";
import { startChooser } from "../choosing/channels.js";
import { clockText, sampleAt, timeAt } from "./clock.js";
import { drawOverview, drawTraces, nextGain } from "./drawing.js";
import { startEntries } from "./entries.js";
import { listenToMouse } from "./mouse.js";
import { fromLink, linkedPart, openingOf, USUAL_HIGHPASS, USUAL_REACH } from "./opening.js";
import { rowsOf } from "./rows.js";
import { Tiles } from "./tiles.js";

const PAGE_SECONDS = [1, 2, 5, 10, 20, 30, 60, 120];
const MARGIN_SECONDS = 2; // for the filters; as many cycles for a slower high-pass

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
    const { tiles, tileLength, layers, channels, issues, rate } = this.recording;
    this.names = channels.map(({ name }) => name);
    this.concerns = issues
      .filter(({ level }) => level === "concern")
      .flatMap((issue) =>
        (issue.spans.length ? issue.spans : [[]]).map(([onset]) => ({ ...issue, onset })),
      );
    this.concernIndex = -1;
    this.draws = 0;
    this.pageSeconds = PAGE_SECONDS.map((seconds) => seconds * Math.max(1, Math.round(30 / rate)));
    this.state = {
      start: tiles[0] * tileLength,
      seconds: this.pageSeconds[element.clientWidth < 600 ? 2 : 3],
      view: layers > 1 ? "both" : "before",
      montage: "recorded",
      lowpass: 0,
      notch: 0,
      isNegativeUp: false,
      isMarking: false,
      spans: [], // that the reviewer has marked as bad
      highlighted: { channels: [] }, // the entry that was last asked for
      cursor: null, // {row, sample} on the page, while the keys move it
    };
    const chooser = element.querySelector(".chooser");
    this.showChoice = startChooser(chooser, this.names, element, (channels) =>
      this.change({ channels }),
    );
  }

  get count() {
    return Math.max(2, Math.round(this.state.seconds * this.recording.rate));
  }

  async open() {
    const [raw] = await this.tiles.read(this.state.start, this.state.start + this.count);
    const [state, scales] = openingOf(this.recording, raw);
    this.otherScales = scales;
    await this.change({ ...state, ...fromLink({ ...this.state, ...state }, this.element) });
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
    const { clipped } = this.state;
    if (clipped.includes(name)) this.hide(name);
    else this.change({ clipped: [...clipped, name] });
  }

  hide(label) {
    const hidden = this.element.drawn.rows.find((row) => row.label === label)?.channels[0];
    const channels = this.state.channels.filter((name) => name !== hidden);
    if (channels.length) this.change({ channels });
  }

  // Says what a trace is at one sample of the page, or nothing.
  read(point) {
    const row = point && this.element.drawn.rows[point.row];
    const values = Object.entries(row?.lines ?? {})
      .filter(([, line]) => Number.isFinite(line[point.sample]))
      .map(([role, line]) => `${role} ${line[point.sample].toFixed(1)} ${row.unit ?? "SD"}`);
    const time = point && timeAt(this.recording, this.state.start + point.sample).toFixed(3);
    const text = values.length ? `${row.label} at ${time} s: ${values.join(", ")}` : "";
    this.element.querySelector(".pointed").textContent = text;
  }

  async change(changes) {
    const { recording, state, element } = this;
    Object.assign(state, changes);
    if (!this.otherScales) return; // it has not opened yet
    const { count } = this;
    state.start = Math.max(0, Math.min(Math.round(state.start), recording.length - count));
    const { start } = state;
    const draw = ++this.draws;
    element.setAttribute("aria-busy", "true");
    const slowest = Math.max(0.05, Math.min(1, state.highpass || 1));
    const margin = Math.round((MARGIN_SECONDS * recording.rate) / slowest);
    const layers = await this.tiles.read(start - margin, start + count + margin);
    if (draw !== this.draws) return;
    const breaks = recording.stretches
      .map(([first]) => Math.round(first) - start + margin)
      .filter((at) => at > 0 && at < count + 2 * margin);
    const rows = rowsOf(recording, layers, state, breaks);
    for (const row of rows) {
      const isOther = row.kind && ![recording.kind, "eog"].includes(row.kind);
      const isClipped = [row.name, ...row.channels].some((name) => state.clipped.includes(name));
      Object.assign(row, { label: row.name, reach: isClipped || isOther ? 1 : USUAL_REACH });
      for (const [role, values] of Object.entries(row.lines)) {
        row.lines[role] = values.subarray(margin, margin + count);
      }
      if (row.kind && this.otherScales.has(row.name)) {
        row.scale = this.otherScales.get(row.name);
        row.name += ` ×${factorText(row.scale)}`;
      }
      if (row.kind && row.unit !== "µV") row.name += ` (${row.unit || "no unit"})`;
    }
    const sign = state.isNegativeUp ? -1 : 1;
    element.drawn = { ...state, rows, count, rate: recording.rate, sign };
    const isHeld = (sample) => this.tiles.holds(sample);
    this.frame = drawTraces(element, recording, element.drawn, isHeld);
    const onsets = this.concerns.map(({ onset }) => onset).filter(Number.isFinite);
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
    const filters = [...element.querySelectorAll("select")].map((select) => {
      select.value = state[select.name];
      const isOn = state[select.name] > 0 && state[select.name] < recording.rate / 2;
      return `${select.dataset.title} ${isOn ? `${state[select.name]} Hz` : "off"}`;
    });
    const time = timeAt(recording, state.start);
    const clock = recording.startTime === null ? "" : `${clockText(recording, time)}, `;
    const place = `${clock}${time.toFixed(1)} s from the start; ${state.seconds} s a page`;
    element.querySelector(".place").textContent = place;
    element.querySelector(".sensitivity").textContent = `${state.sensitivity} µV/mm`;
    const shown = `View: ${state.view}. Montage: ${state.montage}. Display: ${filters.join(", ")}`;
    element.querySelector(".printed").textContent = `${place}. ${shown}.`;
    this.showChoice(state.channels);
    this.read(state.cursor);
    clearTimeout(this.linking); // browsers limit how often the address may change
    if (this.draws > 1) this.linking = setTimeout(() => toAddress(linkedPart(state)), 100);
  }

  page(direction, share = 1) {
    const start = this.state.start + direction * share * this.count;
    const edge = direction > 0 ? 0 : this.count - 1; // the side from which the page is entered
    const held = this.tiles.nextHeld(Math.max(0, Math.round(start + edge)), direction);
    if (held !== undefined) this.change({ start: held - edge });
  }

  gain(direction) {
    this.change({ sensitivity: nextGain(this.state.sensitivity, -direction) });
  }

  zoom(direction) {
    const seconds = this.pageSeconds[this.pageSeconds.indexOf(this.state.seconds) - direction];
    if (seconds) this.change({ seconds });
  }

  cycle(name) {
    const buttons = this.element.querySelectorAll(`button[name=${name}]:enabled`);
    const values = [...buttons].map((button) => button.value);
    this.change({ [name]: values[(values.indexOf(this.state[name]) + 1) % values.length] });
  }

  // Goes to an entry's time, if it has one, with its channels shown and marked.
  show(entry) {
    const { recording, state } = this;
    this.element.querySelector(".current").textContent = entry.text;
    const hasTime = Number.isFinite(entry.onset);
    this.change({
      start: hasTime ? sampleAt(recording, entry.onset) - this.count / 5 : state.start,
      channels: this.names.filter((n) => state.channels.includes(n) || entry.channels.includes(n)),
      highlighted: entry,
    });
  }

  showConcern(index) {
    if (!this.concerns.length) return;
    this.concernIndex = (index + this.concerns.length) % this.concerns.length;
    this.show(this.concerns[this.concernIndex]);
  }

  moveCursor(rows, samples) {
    const within = (value, count) => Math.max(0, Math.min(value, count - 1));
    const row = within(this.state.cursor.row + rows, this.element.drawn.rows.length);
    this.change({
      cursor: { row, sample: within(this.state.cursor.sample + samples, this.count) },
    });
  }

  // What a key does; each button has the key that it stands for.
  actionFor(key, isShifted) {
    const { state } = this;
    const share = isShifted ? 0.1 : 1;
    const step = isShifted ? Math.ceil(this.count / 50) : 1;
    const withCursor = state.cursor && {
      arrowleft: () => this.moveCursor(0, -step),
      arrowright: () => this.moveCursor(0, step),
      arrowup: () => this.moveCursor(-1, 0),
      arrowdown: () => this.moveCursor(1, 0),
      escape: () => this.change({ cursor: null }),
      h: () => this.hide(this.element.drawn.rows[state.cursor.row]?.label),
    };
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
      f: () => this.change({ highpass: state.highpass ? 0 : USUAL_HIGHPASS }),
      i: () => this.change({ isNegativeUp: !state.isNegativeUp }),
      b: () => this.change({ isMarking: !state.isMarking }),
      c: () => this.change({ cursor: state.cursor ? null : { row: 0, sample: this.count >> 1 } }),
      x: () => this.mark(state.start, state.start + this.count),
      0: () => this.change({ clipped: [], channels: this.names }),
      n: () => this.showConcern(this.concernIndex + 1),
      p: () => this.showConcern(Math.max(this.concernIndex, 0) - 1),
      ...withCursor,
    }[key.toLowerCase()];
  }
}

export function startViewer(element) {
  const viewer = new Viewer(element);
  const { averaged, bipolar, components, issues } = viewer.recording;
  element.querySelector("[value=average]").disabled = averaged.length < 2;
  element.querySelector("[value=bipolar]").disabled = !bipolar.length;
  element.querySelector("[value=components]").disabled = !components.length;
  element.addEventListener("keydown", (event) => {
    const action = viewer.actionFor(event.key, event.shiftKey);
    if (!action || event.ctrlKey || event.metaKey || event.altKey) return;
    if (event.target.matches("[type=search], select")) return;
    event.preventDefault();
    action();
  });
  listenToMouse(viewer);
  startEntries(element.querySelector(".entries"), viewer.recording, (entry) => viewer.show(entry));
  for (const link of document.querySelectorAll("a[data-issue]")) {
    link.addEventListener("click", (event) => {
      event.preventDefault();
      element.scrollIntoView();
      element.focus({ preventScroll: true });
      viewer.show({ ...issues[link.dataset.issue], onset: Number(link.dataset.onset) });
    });
  }
  window.addEventListener("resize", () => viewer.change({}));
  document.addEventListener("spans", ({ detail }) => viewer.change({ spans: [...detail] }));
  if (document.querySelector("#outcome")) element.focus({ preventScroll: true });
  return viewer.open();
}
