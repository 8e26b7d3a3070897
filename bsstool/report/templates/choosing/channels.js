// The one way to choose channels: from a list, on a small head, or by the keys [ and ].

function headOf(names, places) {
  const svg = (tag, attributes) => {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    return element;
  };
  const head = svg("svg", { viewBox: "-1.2 -1.25 2.4 2.45" });
  head.append(svg("circle", { r: 1.1 }), svg("path", { d: "M-.14-1.09 0-1.24.14-1.09" }));
  const r = Math.min(0.1, 0.55 / Math.sqrt(names.length));
  for (const name of names.filter((own) => Object.hasOwn(places, own))) {
    const dot = svg("circle", { cx: places[name][0], cy: places[name][1], r, "data-name": name });
    dot.appendChild(svg("title", {})).textContent = name;
    head.append(dot);
  }
  return head.childElementCount > 2 ? head : "";
}

// Fills a <details class="chooser">. `onChoice` gets the names, whenever the reader changes them.
// Returns a function that shows a choice.
export function startChooser(element, names, keyTarget, onChoice) {
  const places = JSON.parse(document.getElementById("places").textContent);
  const list = element.querySelector(".list");
  let chosen = names;
  const choose = (wanted) => onChoice(names.filter((name) => wanted.includes(name)));
  const toggle = (name) => {
    const others = chosen.filter((own) => own !== name);
    choose(others.length && others.length < chosen.length ? others : [...chosen, name]);
  };
  const boxes = names.map((name) => {
    const box = Object.assign(document.createElement("input"), { type: "checkbox" });
    list.appendChild(document.createElement("label")).append(box, name);
    box.addEventListener("change", () => toggle(name));
    return box;
  });
  list.before(headOf(names, places));
  element.addEventListener("click", ({ target, shiftKey }) => {
    const { name } = target.dataset;
    if (name) shiftKey ? toggle(name) : choose([name]);
    else if (target.matches(".all")) choose(names);
  });
  element.querySelector("[type=search]").addEventListener("input", ({ target }) => {
    const typed = target.value.toLowerCase().split(/[\s,]+/);
    const wanted = names.filter((name) =>
      typed.includes(name.toLowerCase().replace(/^eeg\s+|\.+$/g, "")),
    );
    if (wanted.length) choose(wanted);
  });
  keyTarget.addEventListener("keydown", ({ key, target }) => {
    const step = { "[": -1, "]": 1 }[key];
    if (!step || target.matches("[type=search]")) return;
    const index = names.indexOf(chosen[0]) + (chosen.length > 1 ? 0 : step);
    choose([names.at(index % names.length)]);
  });
  return (shown) => {
    chosen = shown;
    boxes.forEach((box, index) => {
      box.checked = shown.includes(names[index]);
    });
    for (const dot of element.querySelectorAll("[data-name]")) {
      dot.classList.toggle("chosen", shown.includes(dot.dataset.name));
    }
    const text = shown.length > 6 ? `${shown.length} of ${names.length}` : shown.join(", ");
    element.querySelector("summary").textContent = `Channels: ${text}`;
  };
}
