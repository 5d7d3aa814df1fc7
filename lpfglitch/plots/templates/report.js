// Sorts and filters the report's table, and draws the chosen event. Text goes in only as text.
(() => {
  const box = document.getElementById("table");
  if (!box) return;
  const details = JSON.parse(document.getElementById("details").textContent);
  const body = box.querySelector("tbody");
  const rows = [...body.rows];
  const detailOf = new Map(rows.map((row, k) => [row, details[k]]));

  const fill = (element, attributes, children) => {
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.append(...children);
    return element;
  };
  const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);
  const svg = (tag, attributes, ...children) =>
    fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);
  const note = (text) => html("p", { class: "note" }, text);
  const unpack = ({ low, step, levels }, k = 0) => levels[k].map((n) => (n < 0 ? NaN : low + step * n));
  const ends = ({ low, step }) => [low, low + 999 * step];

  // Round ticks between two values, and the map from a value to a position.
  function axis([low, high], from, to, margin) {
    const pad = margin * (high - low) || (high > low ? 0 : Math.abs(high) || 1);
    [low, high] = [low - pad, high + pad];
    const rough = (high - low) / Math.max(Math.abs(to - from) / 55, 3.5);
    const power = Math.floor(Math.log10(rough));
    const step = 10 ** power * [1, 2, 5, 10].find((n) => n * 10 ** power >= 0.75 * rough);
    const size = Math.floor(Math.log10(Math.max(-low, high)));
    const shift = size < -2 || size > 5 ? size : 0;
    const digits = Math.min(Math.max(shift - Math.floor(Math.log10(step) + 1e-9), 0), 20);
    const ticks = [];
    for (let n = Math.ceil(low / step); n * step <= high && ticks.length < 20; n++)
      ticks.push([n * step, ((n * step) / 10 ** shift).toFixed(digits).replace("-", "−")]);
    const factor = shift ? ` ×1e${shift}`.replace("-", "−") : "";
    return { ticks, factor, at: (value) => from + ((value - low) / (high - low)) * (to - from) };
  }

  // One panel. Each of `series` is a class, the x values and the y values.
  function panel({ width = 480, height, xLabel = "", yLabel, xEnds, yEnds, series }) {
    const [left, right, top, bottom] = [62, width - 14, 6, height - (xLabel ? 36 : 2)];
    const x = axis(xEnds, left, right, width < 480 ? 0.05 : 0);
    const y = axis(yEnds, bottom, top, 0.07);
    const text = (words, attributes) => svg("text", { "text-anchor": "middle", ...attributes }, words);
    const grid = [
      ...x.ticks.map(([value]) => `M${x.at(value)} ${top}V${bottom}`),
      ...y.ticks.map(([value]) => `M${left} ${y.at(value)}H${right}`),
    ];
    const path = ([look, xs, ys]) => {
      const steps = ys.map((value, k) => {
        if (Number.isNaN(value)) return "";
        const point = `${x.at(xs[k]).toFixed(1)} ${y.at(value).toFixed(1)}`;
        return look === "draws" ? `M${point}h0` : (k && !Number.isNaN(ys[k - 1]) ? "L" : "M") + point;
      });
      return svg("path", { class: look, d: steps.join("") });
    };
    return svg(
      "svg",
      { viewBox: `0 0 ${width} ${height}`, class: width < 480 ? "half" : "", role: "img", "aria-label": yLabel },
      svg("path", { class: "grid", d: grid.join("") }),
      ...series.map(path),
      svg("rect", { class: "frame", x: left, y: top, width: right - left, height: bottom - top }),
      ...y.ticks.map(([value, words]) => text(words, { x: left - 4, y: y.at(value) + 4, "text-anchor": "end" })),
      ...(xLabel ? x.ticks : []).map(([value, words]) => text(words, { x: x.at(value), y: bottom + 14 })),
      text(xLabel && xLabel + x.factor, { x: (left + right) / 2, y: bottom + 30 }),
      text(yLabel + y.factor, { transform: `translate(12 ${(top + bottom) / 2}) rotate(-90)` }),
    );
  }

  function fitPanels({ span, smoothing, labels, data, fit, residual }) {
    const size = data.levels[0].length;
    const time = data.levels[0].map((_, k) => span[0] + ((span[1] - span[0]) * k) / Math.max(size - 1, 1));
    const limits = [...ends(data), ...(fit ? ends(fit) : [])];
    const xLabel = "Time after the onset [s]";
    const panels = labels.map((yLabel, k) => {
      const series = [[fit ? "data" : "alone", time, unpack(data, k)]];
      if (fit) series.push(["fit", time, unpack(fit, k)]);
      const last = !fit && k === labels.length - 1;
      const height = (labels.length > 1 ? 100 : 190) + 34 * last;
      const yEnds = [Math.min(...limits), Math.max(...limits)];
      return panel({ height, xLabel: last ? xLabel : "", yLabel, xEnds: span, yEnds, series });
    });
    if (fit) {
      const series = labels.map((_, k) => ["residual", time, unpack(residual, k)]);
      panels.push(panel({ height: 140, xLabel, yLabel: "Residual", xEnds: span, yEnds: ends(residual), series }));
    }
    const shown = fit ? "Data (grey), fit (red) and residual (green)" : "A disturbance has no fit. Its data";
    return [...panels, note(`${shown}, less the local trend and smoothed over ${Number(smoothing.toPrecision(2))} s.`)];
  }

  function posteriorPanels({ tau, beta, amplitude, size, rows: intervals, note: words }) {
    const cloud = (values, yLabel) => {
      const series = [["draws", unpack(beta), unpack(values)]];
      return panel({ width: 240, height: 170, xLabel: "β [s]", yLabel, xEnds: ends(beta), yEnds: ends(values), series });
    };
    const line = (tag) => (cells) => html("tr", {}, ...cells.map((x) => html(tag, {}, x)));
    return [
      html("h3", {}, "Posterior"),
      html("div", {}, cloud(amplitude, size), cloud(tau, "τ less its median [s]")),
      html("table", {}, line("th")(["", "Median", "90% from", "to"]), ...intervals.map(line("td"))),
      note(words),
    ];
  }

  let chosen = rows[0];
  function choose(row) {
    chosen.removeAttribute("aria-current");
    (chosen = row).setAttribute("aria-current", "true");
    const { title, fit, posterior } = detailOf.get(row);
    const stamp = fit?.simulated ? [" ", html("span", { class: "stamp" }, "simulated")] : [];
    document.getElementById("event").replaceChildren(
      html(
        "div",
        {},
        html("h3", {}, title, ...stamp),
        ...(fit ? fitPanels(fit) : [note("This run’s data were not at hand, so there is no picture.")]),
      ),
      html("div", {}, ...(posterior ? posteriorPanels(posterior) : [])),
    );
  }
  body.addEventListener("click", (event) => choose(event.target.closest("tr") ?? chosen));
  box.addEventListener("keydown", (event) => {
    const step = { ArrowDown: 1, ArrowUp: -1 }[event.key];
    if (!step) return;
    event.preventDefault();
    const shown = [...body.rows].filter((row) => !row.hidden);
    choose(shown[shown.indexOf(chosen) + step] ?? chosen);
    chosen.scrollIntoView({ block: "nearest" });
  });

  const collator = new Intl.Collator("en", { numeric: true });
  const headings = [...box.querySelectorAll("th")];
  headings.forEach((heading, k) => {
    heading.replaceChildren(html("button", {}, heading.textContent));
    heading.addEventListener("click", () => {
      const sign = heading.getAttribute("aria-sort") === "ascending" ? -1 : 1;
      for (const other of headings) other.removeAttribute("aria-sort");
      heading.setAttribute("aria-sort", sign > 0 ? "ascending" : "descending");
      const keyed = rows.map((row) => [row, row.cells[k].textContent, Number(row.cells[k].dataset.value)]);
      // Blank cells go last, in either order.
      keyed.sort(([, a, x], [, b, y]) => !a - !b || sign * (Number.isNaN(x - y) ? collator.compare(a, b) : x - y));
      body.replaceChildren();
      for (const [row] of keyed) body.append(row);
    });
  });

  const input = document.querySelector(".tools input");
  const plain = (text) => text.toLowerCase().replaceAll("−", "-").replace(/(?<=\d),(?=\d)/g, "");
  const texts = rows.map((row) => plain([...row.cells].map((cell) => cell.textContent).join(" ")));
  function filter() {
    const wanted = plain(input.value).split(/\s+/);
    rows.forEach((row, k) => (row.hidden = !wanted.every((word) => texts[k].includes(word))));
    const shown = [...body.rows].filter((row) => !row.hidden);
    if (chosen.hidden && shown.length) choose(shown[0]);
    document.getElementById("event").hidden = !shown.length;
    document.getElementById("count").textContent =
      `${shown.length} of ${rows.length} rows. Click a heading to sort, and a row (or press ↑ ↓) to see its fit.`;
  }
  input.addEventListener("input", filter);
  input.parentElement.hidden = false;
  filter();
  choose(chosen);

  // The event stands beside the table only if that leaves room for every column.
  function arrange() {
    box.parentElement.classList.remove("stacked");
    box.parentElement.classList.toggle("stacked", box.scrollWidth > box.clientWidth);
  }
  addEventListener("resize", arrange);
  arrange();
})();
