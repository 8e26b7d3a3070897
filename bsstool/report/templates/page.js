import { startChart } from "./charts/chart.js";
import { startChoosing } from "./charts/picture.js";
import { fromAddress } from "./choosing/address.js";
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

// A link from the page of clusters names a component, and the way back.
function showMember() {
  const row = document.getElementById(`component-${fromAddress("component")}`);
  const back = String(fromAddress("cluster"));
  if (!row || !/^(?!\/)[\w./%~-]*clusters\.html#cluster-\d+$/.test(back)) return;
  const textContent = `← Cluster ${back.split("-").at(-1)}`;
  row.lastElementChild.append(
    Object.assign(document.createElement("a"), { href: back, textContent }),
  );
  row.classList.add("linked");
  row.scrollIntoView({ block: "center" });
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
for (const panel of document.querySelectorAll(".panel:not([data-choice] *)"))
  attempt(panel, startChart);
for (const figure of document.querySelectorAll("[data-choice]")) {
  attempt(figure, () =>
    startChoosing(figure, [...figure.querySelectorAll(".panel")].map(startChart)),
  );
}
const viewers = [...document.querySelectorAll("#viewer")].map((own) => attempt(own, startViewer));
for (const form of document.querySelectorAll("#review")) attempt(form, startDeciding);
Promise.all(viewers).then(showMember);
