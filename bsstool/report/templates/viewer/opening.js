// How the viewer opens: on which channels, with which scale, and what the address says.

import { fromAddress } from "../choosing/address.js";
import { nextGain, PIXELS_PER_MM, rowSpacing } from "./drawing.js";
import { filtered } from "./filters.js";
import { quantile } from "./rows.js";

export const USUAL_HIGHPASS = 0.5; // Hz
export const USUAL_REACH = 12; // rows to each side, beyond which any trace is clipped
const DRIFT_RATIO = 3; // of the spread without the high-pass to that with it
const MOST_AT_FIRST = 40; // channels
const LINKED = ["seconds", "sensitivity", "highpass", "lowpass", "notch", "view", "montage"];
LINKED.push("start", "isNegativeUp", "channels", "clipped");

function spread(row, share = 0.01) {
  return quantile(row, 1 - share) - quantile(row, share);
}

// Of a dense cap, the 10-20 electrodes or an even sample, and any that a concern names.
function firstChannels({ channels, kind, issues, bipolar }) {
  if (channels.length <= MOST_AT_FIRST) return channels.map(({ name }) => name);
  const concerns = issues.filter(({ level }) => level === "concern");
  const named = concerns.flatMap((issue) => issue.channels.slice(0, 12));
  const usual = bipolar.flatMap(({ plus, minus }) => [plus, minus]);
  const every = Math.ceil(channels.length / 24);
  const isShown = (channel, row) =>
    named.includes(channel.name) ||
    (channel.kind !== kind && ["eog", "ecg"].includes(channel.kind)) ||
    (bipolar.length > 11 ? usual.includes(row) : row % every === 0);
  return channels.filter(isShown).map(({ name }) => name);
}

// From the first page's `raw` rows: the state, and the scale of each channel of another kind.
export function openingOf(recording, raw) {
  const { channels, inputs, kind, rate, typicalSd } = recording;
  const steady = raw.map((row) => filtered(row, { highpass: USUAL_HIGHPASS }, rate, []));
  const sizes = steady.map((row) => spread(row));
  const drifting = inputs.filter((row) => spread(raw[row]) > DRIFT_RATIO * sizes[row]);
  const scales = new Map();
  channels.forEach((channel, row) => {
    if (channel.kind === kind || channel.kind === "eog" || !sizes[row]) return;
    const factor = 10 ** Math.round(Math.log10((7 * typicalSd) / sizes[row]));
    if (factor !== 1) scales.set(channel.name, factor);
  });
  // A lead's QRS complexes must fit into its row, whereas a blink may cross others.
  const tallest = Math.max(...inputs.map((row) => spread(steady[row], 0.001)));
  const microvolts = kind === "ecg" && tallest ? 1.4 * tallest : 6 * typicalSd;
  // A channel that is far larger than the others would paint over them.
  const wild = channels.filter(
    (channel, row) => channel.kind === kind && spread(raw[row]) > USUAL_REACH * microvolts,
  );
  const shown = firstChannels(recording);
  const state = {
    channels: shown,
    sensitivity: nextGain((microvolts * PIXELS_PER_MM) / rowSpacing(shown.length, kind), 1),
    highpass: kind !== "table" && drifting.length > inputs.length / 4 ? USUAL_HIGHPASS : 0,
    clipped: wild.length > inputs.length / 4 ? [] : wild.map(({ name }) => name),
  };
  return [state, scales];
}

export function linkedPart(state) {
  return Object.fromEntries(LINKED.map((key) => [key, state[key]]));
}

// What the address says, as far as it is of the same type as the `state` and suits this page.
export function fromLink(state, element) {
  const suits = (key, value) => {
    if (value?.constructor !== state[key].constructor) return false;
    if (typeof value === "number") return value > 0 || !["seconds", "sensitivity"].includes(key);
    if (typeof value !== "string") return true;
    return element.querySelector(`[name=${key}][value="${CSS.escape(value)}"]:enabled`);
  };
  const entries = LINKED.map((key) => [key, fromAddress(key)]);
  return Object.fromEntries(entries.filter(([key, value]) => suits(key, value)));
}
