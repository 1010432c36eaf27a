// What the whole page needs. Names only ever enter it as text.
const find = (selector) => document.querySelector(selector);

function element(tag, className, ...children) {
  const made = document.createElement(tag);
  made.className = className;
  made.append(...children);
  return made;
}

function shape(tag, attributes) {
  const made = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  return made;
}

// MLflow shows the page in a sandboxed frame, where following a link to an anchor would blank it.
for (const link of document.querySelectorAll('a[href^="#"]')) {
  link.addEventListener("click", (event) => {
    event.preventDefault();
    find(link.getAttribute("href")).scrollIntoView();
  });
}

// A table that is too wide for the window becomes a card for each row.
function fitTables() {
  for (const table of document.querySelectorAll("table")) {
    const names = [...table.tHead.rows[0].cells].map((cell) => cell.firstChild.textContent);
    for (const row of table.tBodies[0].rows) names.forEach((name, at) => (row.cells[at].dataset.name = name));
    const box = table.parentElement;
    table.classList.remove("cards");
    const crowded = box.scrollWidth > box.clientWidth || box.clientWidth < 85 * names.length;
    table.classList.toggle("cards", crowded || names.length > 7);
  }
}
addEventListener("resize", fitTables);
addEventListener("toggle", fitTables, true);
addEventListener("beforeprint", () => {
  for (const folded of document.querySelectorAll("details")) folded.open = true;
  fitTables();
});
