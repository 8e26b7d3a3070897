// What a browser remembers: the reviewer's name, each page's unsaved draft, and the present pass.

// A browser may forbid storage, above all to a page from a file share. Then nothing is remembered.
function stored(kind, key, value) {
  try {
    const storage = window[kind];
    if (value === null) storage.removeItem(`bsstool:${key}`);
    else if (value !== undefined) storage.setItem(`bsstool:${key}`, JSON.stringify(value));
    return JSON.parse(storage.getItem(`bsstool:${key}`));
  } catch {
    return null;
  }
}

// Each reads its key, or with a value writes it, or with null forgets it.
export const inBrowser = (key, value) => stored("localStorage", key, value);
export const inTab = (key, value) => stored("sessionStorage", key, value);

// The next page that waits and has not been skipped, or the index when the pass has ended.
export function following({ waiting, overview }, isSkipped) {
  const skipped = [...(inTab("skipped") ?? []), ...(isSkipped ? [location.pathname] : [])];
  const next = waiting.find((address) => !skipped.includes(address));
  inTab("skipped", next ? skipped : null);
  return next ?? `${overview}#end`;
}
