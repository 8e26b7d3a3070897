import { startChart } from "./charts/chart.js";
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

function showCommand() {
  const command = document.getElementById("command");
  const ticked = [...document.querySelectorAll("input.drop:checked")].map((box) =>
    Number(box.value),
  );
  const numbers = ticked.sort((a, b) => a - b).join(",");
  command.textContent = `${command.dataset.start} --drop ${numbers || "''"}`;
}

for (const button of document.querySelectorAll("th button")) {
  button.addEventListener("click", () => sortBy(button.parentNode));
}
if (document.getElementById("command")) {
  document.addEventListener("change", showCommand);
  showCommand();
  document.getElementById("copy").addEventListener("click", () => {
    // Selected too, since a page from a file share may have no right to the clipboard.
    getSelection().selectAllChildren(document.getElementById("command"));
    navigator.clipboard?.writeText(getSelection().toString()).catch(() => {});
  });
}
for (const panel of document.querySelectorAll(".panel")) startChart(panel);
const viewerElement = document.getElementById("viewer");
if (viewerElement) startViewer(viewerElement);
