// The list of all annotations, marks and concerns. Each entry leads to its time and channels.

import { clockText } from "./clock.js";

const MOST_LISTED = 300;

// The channels whose names stand in a text.
export function namedIn(text, { channels }) {
  const plain = (words) => ` ${words.replace(/[\s,.:]+/g, " ").trim()} `;
  return channels.map(({ name }) => name).filter((name) => plain(text).includes(plain(name)));
}

function entriesOf(recording) {
  const ofIssues = recording.issues.flatMap(({ level, kind, text, channels, spans }) =>
    (spans.length ? spans : [[]]).map(([onset]) => ({ level, kind, text, channels, onset })),
  );
  const ofMarks = recording.marks.map(([onset, , text, isOwn]) => {
    return { level: isOwn ? "mark" : "annotation", kind: text.split(" ")[0], text, onset };
  });
  return [...ofIssues, ...ofMarks].sort((a, b) => (a.onset ?? -1) - (b.onset ?? -1));
}

export function startEntries(element, recording, show) {
  const [search, list, entries] = [...element.querySelectorAll("input, ol"), entriesOf(recording)];
  const itemOf = (entry) => {
    const when = entry.onset === undefined ? "throughout" : clockText(recording, entry.onset, 1);
    const [item, button] = ["li", "button"].map((tag) => document.createElement(tag));
    Object.assign(button, { textContent: `${when} ${entry.level}: ${entry.text}` });
    button.addEventListener("click", () => {
      show({ ...entry, channels: entry.channels ?? namedIn(entry.text, recording) });
    });
    item.append(button);
    return item;
  };
  const fill = () => {
    const words = search.value.toLowerCase().split(/\s+/);
    const found = entries.filter(({ level, text, channels }) =>
      words.every((word) => `${level} ${text} ${channels ?? ""}`.toLowerCase().includes(word)),
    );
    const rest = found.length - MOST_LISTED;
    const more = rest > 0 ? `and ${rest} more; search to narrow the list` : "";
    list.replaceChildren(...found.slice(0, MOST_LISTED).map(itemOf), more);
  };
  element.querySelector("summary").append(` (${entries.length})`);
  element.addEventListener("toggle", fill);
  search.addEventListener("input", fill);
}
