// Opens a run that is not drawn in full, from what briefs.py put into the page.
// Users' text is only ever set as text.
"use strict";

const BLUE = "#0072b2", GREY = "#666", SVG = "http://www.w3.org/2000/svg";
const RATIOS = { b_over_bmsy: "Stock / stock at MSY", f_over_fmsy: "F / F at MSY" };
const MOST_PRINTED = 60;

function filled(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children.flat().filter(Boolean));
  return element;
}
const html = (tag, attributes, ...children) => filled(document.createElement(tag), attributes, children);
const svg = (tag, attributes, ...children) => filled(document.createElementNS(SVG, tag), attributes, children);

function rounded(value) {
  if (value === null) return "";
  const extreme = value && (Math.abs(value) < 1e-4 || Math.abs(value) >= 1e12);
  return extreme ? value.toExponential(2) : value.toLocaleString("en-US", { maximumSignificantDigits: 3 });
}

function ticks([low, high], leastStep = 0) {
  const rough = (high - low) / 5, power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(leastStep, power * [1, 2, 5, 10].find(factor => factor * power >= rough));
  const first = Math.ceil(low / step);
  return Array.from({ length: Math.floor(high / step) - first + 1 }, (_, at) => (first + at) * step);
}

// `draw` gets the functions that place an x and a y, and returns the marks.
function chart({ run, title, xLabel = "Year", yLabel, across, top }, draw) {
  const width = 390, height = 270, left = 62, right = 20, above = 24, below = 42;
  const x = value => left + (value - across[0]) / (across[1] - across[0]) * (width - left - right);
  const y = value => above + (1 - Math.min(Math.max(value / top, 0), 1)) * (height - above - below);
  const text = (at, down, words, more = {}) => svg("text", { x: at, y: down, "text-anchor": "middle", ...more }, words);
  const byYear = xLabel === "Year", compact = new Intl.NumberFormat("en-US", { notation: "compact" });
  return html("figure", {}, svg("svg", { viewBox: `0 0 ${width} ${height}`, role: "img", "aria-label": title, "font-size": 12 },
    draw(x, y),
    svg("path", { d: `M${left},${above}V${y(0)}H${x(across[1])}`, fill: "none", stroke: "black" }),
    ticks(across, byYear ? 1 : 0).map(at => text(x(at), y(0) + 16, byYear ? `${at}` : rounded(at))),
    ticks([0, top]).map(at => text(left - 5, y(at) + 4, at >= 1e4 ? compact.format(at) : rounded(at), { "text-anchor": "end" })),
    text((left + width - right) / 2, height - 6, xLabel),
    text(-(above + y(0)) / 2, 12, yLabel, { transform: "rotate(-90)" }),
    text(left, 14, title.slice(0, run.converged ? 44 : 26), { "text-anchor": "start", "font-size": 13 }),
    !run.converged && text(width - right, 14, "did not converge", { "text-anchor": "end", fill: "#a40000", "font-weight": "bold" }),
  ));
}

const line = (points, style) => svg("polyline", { points: points.join(" "), fill: "none", stroke: BLUE, "stroke-width": 2, ...style });
const highest = (rows, column) => Math.max(0, ...rows.map(row => row[column]));
const span = rows => [rows[0][0] - 1, rows.at(-1)[0] + 1];
// Far wider limits run off the top, so that the estimates can be read.
const ceiling = (estimate, limit) => 1.1 * Math.min(Math.max(estimate, limit), 3 * estimate) || 1;

function kobe(run, stock, fishing) {
  const byYear = new Map(fishing.map(row => [row[0], row[1]])), path = stock.filter(row => byYear.has(row[0]));
  const right = Math.max(2, 1.08 * highest(stock, 1)), top = Math.max(2, 1.08 * highest(fishing, 1));
  const axes = { xLabel: RATIOS.b_over_bmsy, yLabel: RATIOS.f_over_fmsy, across: [0, right], top };
  return path.length && chart({ run, title: `The path to ${path.at(-1)[0]}`, ...axes }, (x, y) => {
    const points = path.map(([year, b]) => [x(b), y(byYear.get(year))]), [cx, cy] = points.at(-1);
    const quadrants = [[0, 1, 1, top, "#F2B8A2"], [1, right, 1, top, "#FAE0B0"], [0, 1, 0, 1, "#FBF6C4"], [1, right, 0, 1, "#BFE6DA"]];
    return [
      ...quadrants.map(([x0, x1, y0, y1, fill]) => svg("path", { d: `M${x(x0)},${y(y0)}H${x(x1)}V${y(y1)}H${x(x0)}`, fill })),
      line(points, { stroke: "black", "stroke-width": 1 }),
      svg("circle", { cx, cy, r: 5, fill: BLUE, stroke: "black" }),
    ];
  });
}

function ratio(run, label, rows) {
  const top = ceiling(Math.max(1, highest(rows, 1)), highest(rows, 3)), across = span(rows);
  const limited = rows.filter(row => row[2] !== null && row[3] !== null);
  return chart({ run, title: "Estimates and 95% limits", yLabel: label, across, top }, (x, y) => {
    const along = (some, column) => some.map(row => [x(row[0]), y(row[column])]);
    return [
      svg("polygon", { points: [...along(limited, 2), ...along(limited, 3).reverse()].join(" "), fill: BLUE, opacity: 0.2 }),
      line(across.map(year => [x(year), y(1)]), { stroke: "black", "stroke-width": 1, "stroke-dasharray": "5 3" }),
      line(along(rows, 1), {}),
    ];
  });
}

function indexFit(run, name, rows) {
  const top = ceiling(Math.max(highest(rows, 1), highest(rows, 4)), highest(rows, 3));
  return chart({ run, title: name, yLabel: "Index (in its own unit)", across: span(rows), top }, (x, y) => [
    ...rows.map(([year, , lower, upper]) => line([[x(year), y(lower)], [x(year), y(upper ?? top)]], { stroke: GREY, "stroke-width": 1 })),
    line(rows.filter(row => row[4] !== null).map(row => [x(row[0]), y(row[4])]), {}),
    ...rows.map(([year, observed]) => svg("circle", { cx: x(year), cy: y(observed), r: 2.5 })),
  ]);
}

function grid({ caption, headings, rows, folded }) {
  const head = html("tr", {}, headings.map((text, at) => html("th", { class: rows[0][at][1] === "text" ? "text" : "" }, text)));
  const body = rows.map(row => html("tr", {}, row.map(([text, kind]) => html("td", { class: kind }, text))));
  return html("details", folded ? {} : { open: "" }, html("summary", {}, caption),
    html("div", { class: "scroll" }, html("table", {}, html("thead", {}, head), body)));
}

function laidOut(run) {
  const known = Object.entries(run.ratios ?? {}).map(([name, rows]) => [name, rows.filter(row => row[1] !== null)]);
  const ratios = Object.fromEntries(known.filter(([, rows]) => rows.length));
  const pictures = all => html("div", { class: "pictures" }, all);
  const estimates = run.estimates.map(row => row.map(cell => typeof cell === "string" ? [cell, "text"] : [rounded(cell), ""]));
  return html("section", {},
    html("h2", {}, `${run.name}: status and advice`),
    html("div", { class: "answer" },
      html("div", {},
        run.status && html("p", { class: run.converged ? "status" : "status unsound" }, run.status),
        run.advice.map(sentence => html("p", {}, sentence))),
      ratios.b_over_bmsy && ratios.f_over_fmsy && kobe(run, ratios.b_over_bmsy, ratios.f_over_fmsy)),
    run.checklist.length && [html("h3", {}, "Checklist"), html("dl", { class: "checklist" }, run.checklist.flatMap(one => [
      html("dt", {}, html("span", { class: one.result }, one.result), ` ${one.check.replaceAll("_", " ")}`),
      html("dd", {}, one.finding, one.next && html("i", {}, ` Try next: ${one.next}`)),
    ]))],
    run.warnings.length && [html("h3", {}, "Warnings"), html("ul", { class: "warnings" }, run.warnings.map(one => html("li", {}, one)))],
    Object.keys(ratios).length && [html("h3", {}, "The stock"), pictures(Object.entries(ratios).map(([name, rows]) => ratio(run, RATIOS[name], rows)))],
    run.indices?.length && [
      html("h3", {}, "Fit"),
      html("p", {}, "Points are observed, with their 95% intervals. The line is predicted."),
      pictures(run.indices.map(([name, rows]) => indexFit(run, name, rows))),
    ],
    run.decisions && grid(run.decisions),
    estimates.length && grid({
      caption: "Estimates, with 95% limits", rows: estimates, folded: estimates.length > 20,
      headings: ["quantity", "estimate", "sd", "lower", "median", "upper", "unit"],
    }),
    html("p", { class: "note" }, html("a", { href: "#runs" }, "Back to all runs"), `. The folder ${run.name} has this run's tables. `,
      "For its other figures, and figures as files: jaxshark report DIR --only RUN"),
  );
}

const opened = document.getElementById("opened");
const briefs = new Map([...document.querySelectorAll("script[data-run]")].map(one => [one.dataset.run, one]));
const show = sources => opened.replaceChildren(...sources.map(source => laidOut(JSON.parse(source.textContent))));

function follow() {
  if (!document.getElementById("runs")) return show([...briefs.values()]);  // a lone run has no table
  const source = briefs.get(decodeURIComponent(location.hash.slice("#run-".length)));
  show(source ? [source] : []);
  if (source) opened.scrollIntoView();
  else document.getElementById(decodeURIComponent(location.hash.slice(1)))?.scrollIntoView();
}
addEventListener("hashchange", follow);
addEventListener("load", follow);
addEventListener("beforeprint", () => briefs.size <= MOST_PRINTED && show([...briefs.values()]));
addEventListener("afterprint", follow);
// A link to the run that is open already changes no address.
document.getElementById("runs")?.addEventListener("click", event => event.target.hash === location.hash && follow());
