// A click on a heading sorts the list by that column, and the next click reverses it.
// The order and the place in the list are kept in the history, for the way back from a report.
const frame = document.querySelector("#recordings .scroll");
const table = frame.querySelector("table");
const headings = [...table.tHead.rows[0].cells];
const rows = [...table.tBodies[0].rows];
const names = new Intl.Collator("en", { numeric: true });

function remember(change) {
  history.replaceState({ ...history.state, ...change }, "");
}

function sortBy(column, descending) {
  const heading = headings[column];
  for (const other of headings) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", descending ? "descending" : "ascending");

  const compare = "text" in heading.dataset ? names.compare : (a, b) => a - b;
  const key = (row) => row.cells[column].dataset.order;
  const known = rows.filter(key).sort((a, b) => compare(key(a), key(b)) * (descending ? -1 : 1));
  for (const row of [...known, ...rows.filter((row) => !key(row))]) table.tBodies[0].append(row);
  remember({ column, descending });
}

for (const heading of headings) {
  heading.addEventListener("click", () => {
    const before = heading.getAttribute("aria-sort");
    sortBy(heading.cellIndex, before ? before === "ascending" : heading.dataset.first === "descending");
  });
}
table.tBodies[0].addEventListener("click", () => remember({ top: frame.scrollTop }));

const earlier = history.state ?? {};
if (earlier.column in headings) sortBy(earlier.column, earlier.descending);
frame.scrollTop = earlier.top ?? 0;
