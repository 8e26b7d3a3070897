// The review bar: what is ticked and marked, as a command to copy or as a request to the server.

function ticked(selector) {
  return [...document.querySelectorAll(`${selector}:checked`)].map((box) => box.value);
}

class Deciding {
  constructor(form) {
    this.form = form;
    this.given = JSON.parse(form.dataset.review);
    this.bad = [...this.given.bad];
  }

  get drop() {
    const numbers = ticked("input.drop").map(Number);
    return this.given.hasComponents ? numbers.sort((a, b) => a - b) : null;
  }

  mark(span) {
    this.bad.push(span.map((time) => Number(time.toFixed(3))));
    this.show();
  }

  // The stored decision goes on holding, so the command names only what is new, or begins afresh.
  command() {
    const { start, bad, restored, channels } = this.given;
    const restore = ticked("input.restore");
    const isUndone =
      bad.some((span) => !this.bad.includes(span)) ||
      restored.some((name) => !restore.includes(name));
    const added = (all, before) => all.filter((item) => isUndone || !before.includes(item));
    return [
      start,
      isUndone && "--reset",
      ...ticked("input[name=state]"),
      ...added(restore, restored).map((name) => channels[name]),
      ...added(this.bad, bad).map((span) => `--bad ${span}`),
      this.drop && `--drop ${this.drop.join(",") || "''"}`,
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
    document.dispatchEvent(new CustomEvent("spans", { detail: this.bad }));
  }

  async send(state) {
    if (this.form.ariaBusy === "true") return;
    const [by, note, outcome] = ["by", "note", "outcome"].map((id) => document.getElementById(id));
    const { revision, following } = this.given;
    const decision = { drop: this.drop, restore: ticked("input.restore"), bad: this.bad };
    const body = JSON.stringify({ ...decision, state, revision, by: by.value, note: note.value });
    [this.form.ariaBusy, outcome.textContent] = ["true", "Working…"];
    try {
      const headers = { "Content-Type": "application/json" };
      const answer = await fetch(location.pathname, { method: "POST", headers, body });
      if (!answer.ok) throw new Error(await answer.text());
      if (state) location.assign(following);
      else {
        document.dispatchEvent(new Event("leaving"));
        location.reload();
      }
    } catch (error) {
      const cause = error instanceof TypeError ? "bsstool review has ended." : error.message;
      [this.form.ariaBusy, outcome.textContent] = ["false", `Not stored: ${cause}`];
    }
  }
}

export function startDeciding(form) {
  const deciding = new Deciding(form);
  form.addEventListener("submit", (event) => event.preventDefault());
  document.addEventListener("change", () => deciding.show());
  document.addEventListener("marked", ({ detail }) => deciding.mark(detail));
  window.addEventListener("pageshow", ({ persisted }) => {
    if (persisted && deciding.given.revision) location.reload();
    else setTimeout(() => deciding.show()); // a browser may restore the ticks just after this
  });
  for (const button of form.querySelectorAll("button[data-shortcut]")) {
    button.addEventListener("click", () => deciding.send(button.value));
  }
  document.addEventListener("keydown", (event) => {
    if (event.target.matches("input:not([type])")) {
      if (["Escape", "Enter"].includes(event.key)) event.target.blur();
    } else if (!(event.ctrlKey || event.metaKey || event.altKey || event.repeat)) {
      const shortcuts = [...form.querySelectorAll("[data-shortcut]")];
      shortcuts.find(({ dataset }) => dataset.shortcut === event.key.toLowerCase())?.click();
    }
  });
  document.getElementById("copy")?.addEventListener("click", () => {
    // Selected too, since a page from a file share may have no right to the clipboard.
    getSelection().selectAllChildren(document.getElementById("command"));
    navigator.clipboard?.writeText(getSelection().toString()).catch(() => {});
  });
  deciding.show();
}
