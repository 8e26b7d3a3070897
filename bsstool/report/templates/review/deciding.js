// The review bar: what is ticked and marked, as a command to copy or as a request to the server.

import { following, inBrowser, inTab } from "./draft.js";
import { listenToKeys } from "./keys.js";

function ticked(selector) {
  return [...document.querySelectorAll(`${selector}:checked`)].map((box) => box.value);
}

function quoted(word) {
  return /^[\w=,.+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`;
}

class Deciding {
  constructor(form) {
    this.form = form;
    this.given = JSON.parse(form.dataset.review);
    this.bad = [...this.given.bad];
    this.remedies = []; // that a page without a server adds to its command
    this.note = document.getElementById("note");
    this.saved = JSON.stringify(this.draft);
    this.takeUp(inBrowser(this.given.start));
  }

  get draft() {
    const numbers = ticked("input.drop").map(Number);
    const drop = this.given.hasComponents ? numbers.sort((a, b) => a - b) : null;
    return { drop, restore: ticked("input.restore"), bad: this.bad, note: this.note?.value ?? "" };
  }

  // Ticks hold only for the result on which they were set. Spans and the note hold for any.
  takeUp(draft) {
    if (!draft) return;
    this.bad = draft.bad;
    if (this.note) this.note.value = draft.note;
    for (const kind of draft.made === this.given.made ? ["drop", "restore"] : []) {
      for (const box of document.querySelectorAll(`input.${kind}`)) {
        box.checked = (draft[kind] ?? []).map(String).includes(box.value);
      }
    }
  }

  mark(span) {
    this.bad = [...this.bad, span.map((time) => Number(time.toFixed(3)))];
    this.show();
  }

  // The stored decision goes on holding, so the command names only what is new, or begins afresh.
  command() {
    const { start, bad, restored, corrections } = this.given;
    const { drop, restore } = this.draft;
    const [spans, before] = [this.bad.map(String), bad.map(String)];
    const isUndone =
      before.some((span) => !spans.includes(span)) ||
      restored.some((name) => !restore.includes(name));
    const added = (all, known) => all.filter((item) => isUndone || !known.includes(item));
    return [
      start,
      ...(isUndone ? ["--reset", ...corrections.map(quoted)] : []),
      ...ticked("input[name=state]"),
      ...added(restore, restored).map((name) => quoted(`--restore=${name}`)),
      ...added(spans, before).map((span) => `--bad ${span}`),
      drop && `--drop ${drop.join(",") || "''"}`,
      ...this.remedies.flat().map(quoted),
    ]
      .filter(Boolean)
      .join(" ");
  }

  show() {
    const buttons = this.bad.map((span) => {
      const button = document.createElement("button");
      Object.assign(button, { type: "button", textContent: `bad ${span.join("–")} s ×` });
      button.addEventListener("click", () => {
        this.bad = this.bad.filter((other) => other !== span);
        this.show();
      });
      return button;
    });
    document.getElementById("spans")?.replaceChildren(...buttons);
    const command = document.getElementById("command");
    if (command) command.textContent = this.command();
    this.keepDraft();
    document.dispatchEvent(new CustomEvent("spans", { detail: this.bad }));
  }

  keepDraft() {
    const isUnsaved = JSON.stringify(this.draft) !== this.saved;
    inBrowser(this.given.start, isUnsaved ? { ...this.draft, made: this.given.made } : null);
    document.getElementById("unsaved").hidden = !isUnsaved;
  }

  remedy(button) {
    const remedy = JSON.parse(button.dataset.remedy);
    if (this.given.revision) return this.send({ remedy });
    this.remedies.push(remedy);
    button.disabled = true;
    this.show();
  }

  // `target` is the page of the recording that the request is about.
  async send(request, target = { address: location.pathname, revision: this.given.revision }) {
    if (this.form.ariaBusy === "true") return;
    const [by, outcome] = ["by", "outcome"].map((id) => document.getElementById(id));
    const { address, revision } = target;
    const body = JSON.stringify({ ...this.draft, state: "", revision, by: by.value, ...request });
    [this.form.ariaBusy, outcome.textContent] = ["true", "Working…"];
    try {
      const headers = { "Content-Type": "application/json" };
      const answer = await fetch(address, { method: "POST", headers, body });
      if (!answer.ok) throw new Error(await answer.text());
      if (address === location.pathname) inBrowser(this.given.start, null);
      const name = document.querySelector("h1").textContent;
      inTab("last", request.state ? { address, name, revision: await answer.text() } : null);
      if (request.state) location.assign(following(this.given, false));
      else if (address === location.pathname) location.reload();
      else location.assign(address);
    } catch (error) {
      const cause = error instanceof TypeError ? "bsstool review has ended." : error.message;
      [this.form.ariaBusy, outcome.textContent] = ["false", `Not stored: ${cause}`];
    }
  }
}

function connectToServer(deciding) {
  const [by, undo] = ["by", "undo"].map((id) => document.getElementById(id));
  by.value = inBrowser("name") ?? by.value;
  by.addEventListener("input", () => inBrowser("name", by.value));
  for (const button of deciding.form.querySelectorAll("button[data-request]")) {
    button.addEventListener("click", () => deciding.send(JSON.parse(button.dataset.request)));
  }
  // After a decision the next page is shown, so it is from there that the last one is undone.
  const last = inTab("last");
  const target = last && last.address !== location.pathname ? last : undefined;
  if (target) undo.firstChild.textContent = `Undo ${last.name} `;
  undo.disabled &&= !target;
  undo.addEventListener("click", () => deciding.send({ undo: true }, target));
  document.getElementById("skip").addEventListener("click", () => {
    location.assign(following(deciding.given, true));
  });
  window.addEventListener("pageshow", ({ persisted }) => persisted && location.reload());
  listenToKeys(deciding.form);
}

export function startDeciding(form) {
  const deciding = new Deciding(form);
  form.addEventListener("submit", (event) => event.preventDefault());
  deciding.note?.addEventListener("input", () => deciding.keepDraft());
  document.addEventListener("change", ({ target }) => {
    if (target.matches(".drop, .restore, [name=state]")) deciding.show();
  });
  document.addEventListener("marked", ({ detail }) => deciding.mark(detail));
  for (const button of document.querySelectorAll("button.remedy")) {
    button.addEventListener("click", () => deciding.remedy(button));
  }
  if (deciding.given.revision) connectToServer(deciding);
  document.getElementById("copy")?.addEventListener("click", () => {
    // Selected too, since a page from a file share may have no right to the clipboard.
    getSelection().selectAllChildren(document.getElementById("command"));
    navigator.clipboard?.writeText(getSelection().toString()).catch(() => {});
  });
  deciding.show();
}
