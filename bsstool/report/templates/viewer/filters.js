// The display's filters, as SciPy's `butter(2, …)` and `iirnotch(…, 30)` give them. Each runs
// forwards and backwards like `filtfilt`, so it shifts nothing in time.

const NOTCH_QUALITY = 30;
const PADDING = 9; // samples

// A section is [b0, b1, b2, a1, a2].
function butterworth(hertz, rate, isHighpass) {
  const k = Math.tan((Math.PI * hertz) / rate);
  const top = isHighpass ? [1, -2, 1] : [k * k, 2 * k * k, k * k];
  const bottom = 1 + Math.SQRT2 * k + k * k;
  return [...top, 2 * (k * k - 1), 1 - Math.SQRT2 * k + k * k].map((own) => own / bottom);
}

function notchAt(hertz, rate) {
  const turn = (2 * Math.PI * hertz) / rate;
  const gain = 1 / (1 + Math.tan(turn / NOTCH_QUALITY / 2));
  return [gain, -2 * gain * Math.cos(turn), gain, -2 * gain * Math.cos(turn), 2 * gain - 1];
}

// In place, from the steady state of the first sample.
function runSection(values, [b0, b1, b2, a1, a2]) {
  const settled = (values[0] * (b0 + b1 + b2)) / (1 + a1 + a2);
  let [first, second] = [settled - b0 * values[0], b2 * values[0] - a2 * settled];
  for (let i = 0; i < values.length; i++) {
    const input = values[i];
    values[i] = b0 * input + first;
    first = b1 * input - a1 * values[i] + second;
    second = b2 * input - a2 * values[i];
  }
  return values;
}

function bothWays(part, section) {
  const pad = Math.min(PADDING, part.length - 1);
  const padded = new Float64Array(part.length + 2 * pad);
  padded.set(part, pad);
  for (let i = 1; i <= pad; i++) {
    padded[pad - i] = 2 * part[0] - part[i];
    padded[pad + part.length - 1 + i] = 2 * part.at(-1) - part.at(-1 - i);
  }
  runSection(runSection(padded, section).reverse(), section).reverse();
  part.set(padded.subarray(pad, pad + part.length));
}

// The edges are in Hz, and 0 is off. No filter crosses one of the `breaks` or a missing sample.
export function filtered(row, { highpass, lowpass, notch }, rate, breaks) {
  const isHeld = (hertz) => hertz > 0 && hertz < rate / 2;
  const lines = [notch, 2 * notch, 3 * notch].filter(isHeld);
  const sections = lines.map((hertz) => notchAt(hertz, rate));
  if (isHeld(lowpass)) sections.unshift(butterworth(lowpass, rate, false));
  if (isHeld(highpass)) sections.unshift(butterworth(highpass, rate, true));
  if (!sections.length) return row;
  const [values, edges] = [row.slice(), new Set(breaks)];
  for (let start = 0, i = 0; i <= values.length; i++) {
    const isKnown = Number.isFinite(values[i]);
    if (isKnown && !(edges.size && edges.has(i))) continue;
    for (const section of i > start ? sections : []) bothWays(values.subarray(start, i), section);
    start = isKnown ? i : i + 1;
  }
  return values;
}
