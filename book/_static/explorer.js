// The front page's explorer. lpfglitch/book/explorer.py computes its tables, for a unit impulse.
// This script only interpolates them in β, scales them, and draws.
document.addEventListener("DOMContentLoaded", () => {
  const root = document.querySelector(".explorer");
  if (!root) return;
  const { snr, calibrations, events, first, dg, tdi, spectra } = JSON.parse(root.dataset.tables);
  const [form, view] = [root.querySelector("form"), root.querySelector(".view")];
  const fields = form.elements;
  const PICO = 1e-12;
  const DECADES = { beta: [snr.beta[0], snr.beta.at(-1)].map(Math.log10), impulse: [-3, 4] }; // of the sliders

  // The row of a rising table that is below x, and how far x lies towards the next, in logarithms.
  function place(xs, x) {
    const row = Math.min(Math.max(xs.findLastIndex((each) => each <= x), 0), xs.length - 2);
    return [row, Math.log(x / xs[row]) / Math.log(xs[row + 1] / xs[row])];
  }
  function lookUp(xs, ys, x) {
    const [row, share] = place(xs, x);
    return ys[row] * (ys[row + 1] / ys[row]) ** share;
  }

  const tenTo = (power) => `10${[...String(power)].map((x) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[x] ?? "⁻").join("")}`;
  const grouped = (x, options) => x.toLocaleString("en", options).replace("-", "−");
  // Three figures, as the book sets them.
  function number(x) {
    const [mantissa, power] = x.toExponential(2).split("e").map(Number);
    if (power < -3 || power > 4) return `${mantissa.toFixed(2).replace("-", "−")}\xa0×\xa0${tenTo(power)}`;
    const digits = Math.max(2 - power, 0);
    return grouped(x, { minimumFractionDigits: digits, maximumFractionDigits: digits });
  }

  function svg(tag, attributes, ...children) {
    const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
    for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
    element.append(...children);
    return element;
  }

  // An axis has its ends, its ticks with their labels, and the function that makes it straight.
  function linear(low, high) {
    const rough = (high - low) / 6;
    const step = [1, 2, 5, 10].map((n) => n * 10 ** Math.floor(Math.log10(rough))).find((x) => x >= rough);
    const ticks = [];
    for (let n = Math.ceil(low / step); n * step <= high; n++)
      ticks.push([n * step, grouped(n * step + 0, { maximumSignificantDigits: 3 })]);
    return { low, high, ticks, straight: (x) => x };
  }
  function logarithmic(low, high) {
    const [from, to] = [low, high].map(Math.log10);
    const ticks = [];
    for (let n = Math.ceil(from); n <= to; n += Math.ceil((to - from) / 7)) ticks.push([10 ** n, tenTo(n)]);
    return { low, high, ticks, straight: Math.log10 };
  }

  // A panel is drawn at its size on the screen, so that its words are as large on a phone.
  function draw(panel, { title, xLabel, x, y, curves, alt }) {
    const { width, height } = panel.getBoundingClientRect();
    const [left, right, top, bottom] = [42, width - 14, 24, height - 36];
    const scale = ({ low, high, straight }, from, to) => (value) =>
      from + ((straight(value) - straight(low)) / (straight(high) - straight(low))) * (to - from);
    const [across, up] = [scale(x, left, right), scale(y, bottom, top)];
    const text = (words, x, y, anchor) => svg("text", { x, y, "text-anchor": anchor }, ...[words].flat());
    const grid = [
      ...x.ticks.map(([value]) => `M${across(value)} ${top}V${bottom}`),
      ...y.ticks.map(([value]) => `M${left} ${up(value)}H${right}`),
      `M${left} ${top}H${right}V${bottom}H${left}Z`,
    ];
    const paths = curves.map(([name, xs, ys]) => {
      const points = ys.map((value, k) => `${across(xs[k]).toFixed(1)} ${up(value).toFixed(1)}`);
      return svg("path", { class: name, d: `M${points.join("L")}`, "clip-path": `url(#inside-${panel.classList})` });
    });
    const inside = svg("rect", { x: left, y: top, width: right - left, height: bottom - top });
    panel.setAttribute("aria-label", alt);
    panel.replaceChildren(
      svg("clipPath", { id: `inside-${panel.classList}` }, inside),
      svg("path", { class: "grid", d: grid.join("") }),
      ...paths,
      ...x.ticks.map(([value, words]) => text(words, across(value), bottom + 15, "middle")),
      ...y.ticks.map(([value, words]) => text(words, left - 5, up(value) + 4, "end")),
      text(title, 0, 14, "start"),
      text(xLabel, (left + right) / 2, height - 4, "middle"),
    );
  }

  function drawInTime(name, quantity, unit, time, values) {
    const peak = values.reduce((a, b) => (Math.abs(b) > Math.abs(a) ? b : a));
    const power = Math.floor(Math.log10(Math.abs(peak)));
    const [seconds, timeUnit] = time.at(-1) > 1e4 ? [3600, "hours"] : [1, "s"];
    const times = [-0.08 * time.at(-1), ...time].map((x) => x / seconds);
    const ys = [0, ...values].map((x) => x / 10 ** power);
    const [low, high] = [Math.min(...ys), Math.max(...ys)];
    draw(root.querySelector(`svg.${name}`), {
      title: `${quantity} [${tenTo(power)}${unit}]`,
      xLabel: `Time after the onset [${timeUnit}]`,
      x: linear(times[0], times.at(-1)),
      y: linear(low - 0.08 * (high - low), high + 0.08 * (high - low)),
      curves: [[name, times, ys]],
      alt: `${quantity} against time. Its extreme is ${number(peak)}${unit}.`,
    });
  }

  function drawSpectra(beta, impulse) {
    const f = spectra.frequency;
    const glitch = f.map((x) => 2 * Math.sqrt(x) * Math.abs(impulse) * lookUp(spectra.x, spectra.glitch, beta * x));
    const [floor, peak] = [Math.min(...spectra.pathfinder, ...spectra.lisa), Math.max(...glitch)];
    const key = (name, words) => svg("tspan", { class: name }, words);
    draw(root.querySelector("svg.spectra"), {
      title: [key("glitch", "Glitch"), ", ", key("pathfinder", "Pathfinder"), ", ", key("lisa", "LISA (dashed)"), " [m s⁻²/√Hz]"],
      xLabel: "Frequency [Hz]",
      x: logarithmic(f[0], f.at(-1)),
      y: logarithmic(Math.min(floor / 30, peak / 10), Math.max(1e4 * floor, 3 * peak)),
      curves: [["pathfinder", f, spectra.pathfinder], ["lisa", f, spectra.lisa], ["glitch", f, glitch]],
      alt: `The glitch’s spectrum beside both noises. It peaks at ${number(f[glitch.indexOf(peak)])} Hz.`,
    });
  }

  function describe(beta, impulse) {
    const row = fields.event.value;
    const limit = { lower: "≤", upper: "≥" }[events.beta_limit[row]];
    const glitch = `β\xa0${limit ?? "="}\xa0${number(beta)}\xa0s and, in the calibration “${fields.calibration.value}”, Δv\xa0=\xa0${number(impulse / PICO)}\xa0pm/s.`;
    if (!row) return `Your glitch has ${glitch}`;
    return [
      `The published ${events.population[row]} event ${events.event[row]} has ${glitch} The authors measured an SNR of ${number(events.snr[row])}. Those below are computed from β and Δv.`,
      limit ? "Its β is an edge of their grid, and is drawn at that edge." : "",
      events.failed_fit[row] ? "We take this fit for failed." : "",
    ].join(" ");
  }

  function show() {
    const [beta, listed] = [fields.beta.valueAsNumber, fields.impulse.valueAsNumber * PICO];
    const faults = {
      beta: fields.beta.validity.valid ? "" : `Give a β from ${fields.beta.min} to ${number(Number(fields.beta.max))} s.`,
      impulse: Math.abs(Math.log10(Math.abs(listed))) < 30 ? "" : "Give a Δv such as 2.5 or −0.3, and not zero.",
    };
    for (const name in faults) fields[name].setAttribute("aria-invalid", Boolean(faults[name]));
    const fault = Object.values(faults).join(" ").trim();
    form.querySelector("[role=alert]").textContent = fault;
    if (view.classList.toggle("stale", Boolean(fault))) return;

    const [factor, power] = calibrations[fields.calibration.value];
    const impulse = listed * factor * beta ** power;
    root.querySelector("p.glitch").textContent = describe(beta, impulse);
    for (const name of ["pathfinder", "lisa"]) {
      const value = Math.abs(impulse) * lookUp(snr.beta, snr[name], beta);
      root.querySelector(`p.${name} b`).textContent = number(value);
    }
    drawInTime("pathfinder", "Δg", " m/s²", dg.x.map((x) => x * beta), dg.y.map((y) => (y * impulse) / beta));
    const [row, share] = place(tdi.beta, beta);
    const step = impulse * lookUp(tdi.beta, tdi.step, beta);
    const levels = tdi.levels[row].map((level, k) => step * (level + share * (tdi.levels[row + 1][k] - level)));
    drawInTime("lisa", "TDI channel A", "", tdi.fixed.map((time, k) => time + beta * tdi.scaled[k]), levels);
    drawSpectra(beta, impulse);
  }

  function update(changed) {
    const [name, slid] = changed.name.split("-");
    const row = fields.event.value;
    if (name === "event" && row) {
      fields.beta.value = events.beta_s[row];
      fields.impulse.value = Number((events.impulse_m_s[row] / PICO).toPrecision(6));
    } else if (name in DECADES) fields.event.value = "";
    if (slid) {
      const size = Number((10 ** changed.value).toPrecision(3));
      fields[name].value = name === "beta" ? Math.min(size, fields.beta.max) : (Math.sign(fields.impulse.value) || 1) * size;
    }
    for (const each in DECADES) {
      const slider = fields[`${each}-slider`];
      if (slider !== changed && fields[each].valueAsNumber) slider.value = Math.log10(Math.abs(fields[each].value));
      slider.setAttribute("aria-valuetext", fields[each].value);
    }
    show();
  }

  for (const [name, [min, max]] of Object.entries(DECADES))
    Object.assign(fields[`${name}-slider`], { min, max: max.toFixed(1) });
  events.event.forEach((event, row) => {
    const label = `${events.population[row]} ${event}: β ${number(events.beta_s[row])} s, SNR ${number(events.snr[row])}`;
    fields.event.add(new Option(label, row));
  });
  form.hidden = view.hidden = false;
  form.addEventListener("input", (event) => update(event.target));
  form.addEventListener("submit", (event) => event.preventDefault());
  fields.event.value = first;
  update(fields.event);
  new ResizeObserver(() => requestAnimationFrame(show)).observe(view);
});
