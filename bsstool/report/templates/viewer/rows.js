// From stored layers to the rows that are drawn: the view, the montage and the filters.

import { filtered } from "./filters.js";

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

export function quantile(row, share) {
  const every = Math.ceil(row.length / (share < 0.01 || share > 0.99 ? 5000 : 500));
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
  return recording.bipolar.map((pair) => ({ ...all[pair.plus], ...pair }));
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
function componentRows(recording, [before, first], state, breaks) {
  const { inputs, components, highpass, rate, typicalSd, isFirstBeforeFit } = recording;
  const fitted = inputs.map((row) =>
    isFirstBeforeFit ? difference(before[row], first[row]) : before[row],
  );
  return components.map(({ name, weights, isRemoved }) => {
    const course = weighted(fitted, weights);
    const values = filtered(
      course,
      { ...state, highpass: state.highpass || highpass / 2 },
      rate,
      breaks,
    );
    const scale = COMPONENT_SD_IN_TYPICAL * typicalSd;
    return { name, scale, channels: [], lines: { [isRemoved ? "removed" : "after"]: values } };
  });
}

// Rows of {name, lines, scale}. `lines` are by their role, and `scale` takes them to drawn µV.
export function rowsOf(recording, layers, state, breaks) {
  const { view, montage } = state;
  if (view === "components") return componentRows(recording, layers, state, breaks);
  const [before, ...taken] = layers;
  const after = before.map((row, i) => taken.reduce((left, own) => difference(left, own[i]), row));
  const roles = {
    before: () => before,
    after: () => after,
    removed: () => before.map((row, i) => difference(row, after[i])),
  };
  const all = derivations(recording, montage).map((own) => {
    const names = [own.plus, own.minus].map((row) => recording.channels[row]?.name);
    return { ...own, channels: names.filter(Boolean) };
  });
  const chosen = all.filter(({ channels }) => channels.some((own) => state.channels.includes(own)));
  const wanted = chosen.length ? chosen : all;
  const rows = wanted.map((own) => ({ ...own, scale: 1, lines: {} }));
  for (const role of view === "both" ? ["before", "after"] : [view]) {
    inMontage(roles[role](), wanted, recording).forEach((values, i) => {
      rows[i].lines[role] = filtered(values, state, recording.rate, breaks);
    });
  }
  return rows;
}
