// A click on a heading sorts its table by that column, and another click reverses the order.
const WORDS = new Map([["now", 0], ["always", 0], ["never", Infinity], ["no limit", Infinity], ["", Infinity]]);
// After a word or a currency, but not a date, which sorts as text.
const NUMBER = /^(?!\d{4}-\d\d-)(?:in |every |from age |[A-Z]{3} |\p{Sc} )?([-+]?[\d,]+\.?\d*(?:e[-+]?\d+)?)(?:$|[ %-])/u;
const asText = new Intl.Collator("en", { numeric: true }).compare;

const quantity = (text) => WORDS.get(text) ?? Number(text.match(NUMBER)?.[1].replaceAll(",", ""));

// Quantities go by size, and before all other text.
function compare(a, b) {
  const [x, y] = [quantity(a), quantity(b)];
  return Number.isNaN(x) - Number.isNaN(y) || x - y || asText(a, b);
}

function sortBy(heading) {
  const body = heading.closest("table").tBodies[0];
  const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
  const text = (row) => row.cells[heading.cellIndex].textContent;
  for (const other of heading.parentElement.cells) other.removeAttribute("aria-sort");
  heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
  body.append(...[...body.rows].sort((a, b) => sign * compare(text(a), text(b))));
}

for (const heading of document.querySelectorAll("th")) {
  if (heading.closest("table").tBodies[0].rows.length < 2) continue;
  const button = document.createElement("button");
  button.append(...heading.childNodes);
  button.addEventListener("click", () => sortBy(heading));
  heading.append(button);
}
