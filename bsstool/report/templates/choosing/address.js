// What a reader has chosen is kept in the address, so that a reload or a link shows the same.

export function fromAddress(key) {
  const text = new URLSearchParams(location.hash.slice(1)).get(key);
  try {
    return JSON.parse(text) ?? undefined;
  } catch {
    return text; // plain words need no quotes
  }
}

export function toAddress(values) {
  const entries = new URLSearchParams(location.hash.slice(1));
  for (const [key, value] of Object.entries(values)) {
    entries.set(key, typeof value === "string" ? value : JSON.stringify(value));
  }
  history.replaceState(null, "", `#${entries}`);
}
