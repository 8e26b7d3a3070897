// From stored layers to the rows that are drawn: the view, the montage and the high-pass filter.

export const FILTER_HZ = 0.5;
const COMPONENT_SD_IN_TYPICAL = 0.7;

function difference(a, b) {
  return a.map((value, i) => value - b[i]);
}

function weighted(rows, weights) {
  const sum = new Float64Array(rows[0].length);
  rows.forEach((row, index) => {
    const weight = weights[index];
    for (let i = 0; i < sum.length; i++) sum[i] += weight * row[i];
  });
  return sum;
}

// Over the known samples of each window, so that a missing one spoils no other.
function movingMean(row, half) {
  const mean = new Float64Array(row.length);
  let sum = 0;
  let count = 0;
  const take = (value, sign) => {
    if (Number.isFinite(value)) {
      sum += sign * value;
      count += sign;
    }
  };
  for (let i = -half; i < row.length; i++) {
    take(row[i + half], 1);
    take(row[i - half - 1], -1);
    if (i >= 0) mean[i] = count ? sum / count : Number.NaN;
  }
  return mean;
}

// Without delay, with half the amplitude at `hertz`, and not across the `breaks`.
export function highpassed(row, hertz, rate, breaks) {
  const half = Math.round((0.22 * rate) / hertz);
  const filtered = new Float64Array(row.length);
  [0, ...breaks].forEach((start, index) => {
    const part = row.subarray(start, breaks[index]);
    filtered.set(difference(part, movingMean(movingMean(part, half), half)), start);
  });
  return filtered;
}

export function quantile(row, share) {
  const every = Math.ceil(row.length / 500);
  const known = row.filter((value, i) => i % every === 0 && Number.isFinite(value)).sort();
  return known[Math.floor(share * known.length)] ?? 0;
}

// Each row's channel, with what is subtracted from it in this montage.
function derivations(recording, montage) {
  const all = recording.channels.map((channel, plus) => ({ ...channel, plus }));
  if (montage === "average") {
    for (const row of recording.referenced) all[row].minus = "mean";
  }
  if (montage !== "bipolar") return all;
  const pairs = recording.bipolar.map((pair) => ({ ...all[pair.plus], ...pair }));
  return [...pairs, ...all.filter(({ kind }) => kind !== "eeg")];
}

function inMontage(signals, wanted, { averaged }) {
  const members = averaged.map((row) => signals[row]);
  const shares = members.map(() => 1 / members.length);
  const mean = wanted.some(({ minus }) => minus === "mean") && weighted(members, shares);
  return wanted.map(({ plus, minus }) =>
    minus === undefined
      ? signals[plus]
      : difference(signals[plus], minus === "mean" ? mean : signals[minus]),
  );
}

// The fit was made after the channels' own stages, and with a high-pass.
function componentRows(recording, [before, corrected], breaks) {
  const { inputs, components, highpass, rate, typicalSd } = recording;
  const fitted = inputs.map((row) =>
    corrected ? difference(before[row], corrected[row]) : before[row],
  );
  return components.map(({ name, weights, isRemoved }) => {
    const course = weighted(fitted, weights);
    const values = highpass ? highpassed(course, highpass / 2, rate, breaks) : course;
    const scale = COMPONENT_SD_IN_TYPICAL * typicalSd;
    return { name, scale, channels: [], lines: { [isRemoved ? "removed" : "after"]: values } };
  });
}

// Rows of {name, lines, scale}. `lines` are by their role, and `scale` takes them to drawn µV.
export function rowsOf(recording, layers, { view, montage, isFiltered }, breaks) {
  if (view === "components") return componentRows(recording, layers, breaks);
  const [before, ...taken] = layers;
  const after = before.map((row, i) => taken.reduce((left, own) => difference(left, own[i]), row));
  const roles = {
    before: () => before,
    after: () => after,
    removed: () => before.map((row, i) => difference(row, after[i])),
  };
  const wanted = derivations(recording, montage);
  const rows = wanted.map(({ name, kind, unit, plus, minus }) => {
    const channels = [plus, minus].map((row) => recording.channels[row]?.name).filter(Boolean);
    return { name, kind, unit, channels, scale: 1, lines: {} };
  });
  for (const role of view === "both" ? ["before", "after"] : [view]) {
    inMontage(roles[role](), wanted, recording).forEach((values, i) => {
      rows[i].lines[role] = isFiltered
        ? highpassed(values, FILTER_HZ, recording.rate, breaks)
        : values;
    });
  }
  return rows;
}
