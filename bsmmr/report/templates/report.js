const body = document.querySelector("#region-table tbody");
const search = document.querySelector("#search");
if (search) {
  search.hidden = false;
  search.addEventListener("input", () => {
    const wanted = search.value.trim().toLowerCase();
    for (const row of body.rows) row.hidden = !row.cells[0].textContent.toLowerCase().includes(wanted);
  });
}
for (const button of document.querySelectorAll("#region-table th button")) {
  button.addEventListener("click", () => {
    const head = button.parentElement;
    const column = head.cellIndex;
    const before = head.getAttribute("aria-sort");
    const rising = before ? before === "descending" : column === 0;
    for (const other of head.parentElement.cells) other.removeAttribute("aria-sort");
    head.setAttribute("aria-sort", rising ? "ascending" : "descending");
    const names = new Intl.Collator(undefined, { numeric: true });
    const compare = (a, b) =>
      column ? a.dataset.value - b.dataset.value : names.compare(a.textContent, b.textContent);
    body.append(...[...body.rows].sort((a, b) => (rising ? 1 : -1) * compare(a.cells[column], b.cells[column])));
  });
}
