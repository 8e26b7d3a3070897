import { startChart } from "./charts/chart.js";
import { startDeciding } from "./review/deciding.js";
import { startViewer } from "./viewer/viewer.js";

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "descending" ? 1 : -1;
  const key = (row) => {
    const cell = row.cells[heading.cellIndex];
    return cell.dataset.value ?? cell.textContent.trim();
  };
  const compare = (a, b) => (Number.isNaN(a - b) ? a.localeCompare(b) : a - b);
  body.append(...[...body.rows].sort((a, b) => sign * compare(key(a), key(b))));
  for (const other of heading.parentNode.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
}

// A part that fails says so, and the others go on.
async function attempt(element, start) {
  try {
    await start(element);
  } catch (error) {
    const message = document.createElement("p");
    message.className = "failure";
    message.textContent = `This browser could not draw this part (${error.message}).`;
    element.replaceChildren(message);
    element.setAttribute("aria-busy", "false");
  }
}

function filterRows() {
  const words = document.getElementById("filter").value.toLowerCase().split(/\s+/);
  for (const row of document.querySelectorAll("#recordings tbody tr")) {
    row.hidden = !words.every((word) => row.textContent.toLowerCase().includes(word));
  }
}

for (const button of document.querySelectorAll("th button")) {
  button.addEventListener("click", () => sortBy(button.parentNode));
}
for (const box of document.querySelectorAll("#filter")) {
  box.addEventListener("input", filterRows);
  // After Back, a browser fills the box again just after this event.
  window.addEventListener("pageshow", () => setTimeout(filterRows));
}
for (const panel of document.querySelectorAll(".panel")) attempt(panel, startChart);
for (const viewer of document.querySelectorAll("#viewer")) attempt(viewer, startViewer);
for (const form of document.querySelectorAll("#review")) attempt(form, startDeciding);
