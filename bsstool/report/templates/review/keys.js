// The review bar's keys. A letter only chooses a button and Enter presses it, so that text which
// is typed in the wrong place decides nothing.

const TYPING_MILLISECONDS = 800; // a letter so soon after another is part of a word

export function listenToKeys(form) {
  let lastTyped = Number.NEGATIVE_INFINITY;
  document.addEventListener("keydown", (event) => {
    const chosen = form.querySelector(".chosen");
    chosen?.classList.remove("chosen");
    if (event.target.matches("input:not([type]), input[type=search]")) {
      if (["Escape", "Enter"].includes(event.key)) event.target.blur();
    } else if (event.key === "Enter" && chosen) {
      event.preventDefault();
      chosen.click();
    } else if (event.key.length === 1 && !(event.ctrlKey || event.metaKey || event.altKey)) {
      const isInWord = event.timeStamp - lastTyped < TYPING_MILLISECONDS;
      lastTyped = event.timeStamp;
      const target = [...form.querySelectorAll("[data-shortcut]:enabled")].find(
        ({ dataset }) => dataset.shortcut === event.key.toLowerCase() && !isInWord,
      );
      if (target?.matches("input")) {
        event.preventDefault();
        target.focus();
      } else target?.classList.add("chosen");
    }
  });
}
