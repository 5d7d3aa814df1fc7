// Sorting, filters and search for each table made by `book.table(..., browse=True)`.
// Without this script, the table is there all the same.
(() => {
  const make = (tag, properties, ...children) => {
    const element = Object.assign(document.createElement(tag), properties);
    element.append(...children);
    return element;
  };
  const plain = (text) => text.replaceAll("−", "-").replace(/\s+/g, " ").trim().toLowerCase();

  // A test of a value against ">10", "<=5e-12", "1..60" or "7". It is null for anything else.
  function numberTest(query) {
    const words = plain(query).replace(/ |,(?=\d{3}\b)/g, "").replace("≥", ">=").replace("≤", "<=");
    const [, sign, rest] = words.match(/^([<>]?=?)(.*)$/);
    const bounds = rest.split("..").map((word) => (word ? Number(word) : NaN));
    if (bounds.some(Number.isNaN) || bounds.length > (sign ? 1 : 2)) return null;
    const [a, b] = bounds;
    if (b !== undefined) return (x) => x >= Math.min(a, b) && x <= Math.max(a, b);
    // A bare number matches a value that the table shows as that number.
    const equal = (x) => x === a || Number(x.toPrecision(3)) === a || (Math.abs(a) >= 1e3 && Math.round(x) === a);
    const tests = { ">": (x) => x > a, ">=": (x) => x >= a, "<": (x) => x < a, "<=": (x) => x <= a };
    return tests[sign] ?? equal;
  }

  function makeFilter(values, numeric, name) {
    const choices = [...new Set(values)].sort();
    const control =
      numeric || choices.length > 6
        ? make("input", { type: "text", size: 1, placeholder: numeric ? "> <" : "has…" })
        : make("select", {}, new Option("all"), ...choices.map((x) => new Option(x || "(blank)")));
    control.setAttribute("aria-label", `Filter by ${name}`);
    const test = () => {
      if (control.options) {
        return (row) => !control.selectedIndex || values[row] === choices[control.selectedIndex - 1];
      }
      const query = plain(control.value);
      if (!numeric) return (row) => plain(values[row]).includes(query);
      const passes = numberTest(query);
      control.setAttribute("aria-invalid", Boolean(query && !passes));
      return (row) => !passes || (values[row] !== null && passes(values[row]));
    };
    return { control, test };
  }

  function browse(figure) {
    const table = figure.querySelector("table");
    const body = table.tBodies[0];
    if (!body?.rows.length) return;
    const rows = [...body.rows];
    const headings = [...table.tHead.rows[0].cells];
    const numbers = JSON.parse(figure.dataset.browse);
    const texts = rows.map((row) => plain([...row.cells].map((x) => x.textContent).join(" ")));
    const search = make("input", { type: "search", placeholder: "Search the table" });
    search.setAttribute("aria-label", "Search the table");
    const count = make("output");
    const filterRow = table.tHead.insertRow();

    const filters = headings.map((heading, index) => {
      const values = numbers[index] ?? rows.map((row) => row.cells[index].textContent.trim());
      const filter = makeFilter(values, Boolean(numbers[index]), heading.textContent.trim());
      filterRow.insertCell().append(filter.control);
      const button = make("button", { type: "button" }, ...(heading.firstElementChild ?? heading).childNodes);
      heading.replaceChildren(button);
      button.addEventListener("click", () => sort(heading, values));
      return filter;
    });

    function sort(heading, values) {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      headings.forEach((other) => other.removeAttribute("aria-sort"));
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const compare = (a, b) => {
        if (a === null || b === null) return (a === null) - (b === null);
        return sign * (typeof a === "number" ? a - b : a.localeCompare(b, "en", { numeric: true }));
      };
      body.append(...[...rows.keys()].sort((a, b) => compare(values[a], values[b])).map((i) => rows[i]));
    }

    function update() {
      const words = plain(search.value).split(" ");
      const tests = filters.map((filter) => filter.test());
      rows.forEach((row, i) => {
        row.hidden = !(words.every((word) => texts[i].includes(word)) && tests.every((test) => test(i)));
      });
      count.value = `${rows.filter((row) => !row.hidden).length} of ${rows.length} rows`;
    }

    const hint = make("small", {}, "Click a heading to sort. Filter numbers with >10, <5e-13 or 1..60.");
    table.parentElement.before(make("div", { className: "browse-bar" }, search, count, hint));
    figure.addEventListener("input", update);
    update();
  }

  document.addEventListener("DOMContentLoaded", () => {
    document.querySelectorAll("figure[data-browse]").forEach(browse);
  });
})();
