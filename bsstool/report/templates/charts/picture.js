// A picture's panels, with the choice of channels that they share.

import { fromAddress, toAddress } from "../choosing/address.js";
import { startChooser } from "../choosing/channels.js";
import { axisRanges } from "./axes.js";

const FEW_CHANNELS = 6;
const CHANNEL_COLOURS = ["#1769aa", "#d9730d", "#26794a", "#8a4fb5", "#c8442f", "#7a5c44"];

// The panel with the lines of the chosen channels alone. A few unnamed ones each get a colour.
function withChannels(panel, chosen, isAll) {
  const isFew = chosen.length <= FEW_CHANNELS;
  const marks = panel.marks.flatMap((mark) => {
    if (!mark.row_channels.length) return isAll ? [mark] : [];
    const rows = mark.row_channels.flatMap((own, row) =>
      own.some((name) => chosen.includes(name)) ? [row] : [],
    );
    const only = (kept, style) => {
      const [lines, names] = [mark.rows, mark.row_names].map((all) => kept.map((row) => all[row]));
      return { ...mark, rows: lines, row_names: names, ...style };
    };
    const bold = isFew ? { width: 1.4, opacity: 1 } : {};
    if (mark.name || !isFew || isAll) return [only(rows, bold)];
    return rows.map((row, index) =>
      only([row], { ...bold, name: mark.row_names[row], colour: CHANNEL_COLOURS[index] }),
    );
  });
  return { ...panel, marks, y: isAll ? panel.y : { ...panel.y, limits: null, ticks: null } };
}

// `charts` are those of the figure's panels, as `startChart` returns them.
export function startChoosing(figure, charts) {
  const { channels, chosen, hasOneScale } = JSON.parse(figure.dataset.choice);
  const draw = (names) => {
    const panels = charts.map(({ panel }) =>
      withChannels(panel, names, names.length === channels.length),
    );
    const together = { ...panels[0], marks: panels.flatMap(({ marks }) => marks) };
    panels.forEach((panel, index) => {
      charts[index].show(panel, axisRanges(hasOneScale ? together : panel));
    });
    showChoice(names);
  };
  const showChoice = startChooser(figure.querySelector(".chooser"), channels, figure, (names) => {
    toAddress({ [figure.id]: names });
    draw(names);
  });
  const linked = channels.filter((name) => fromAddress(figure.id)?.includes?.(name));
  draw(linked.length ? linked : chosen);
}
