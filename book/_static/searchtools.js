// The site's search, in place of Sphinx's script of this name. lpfglitch/book/site_search.py writes
// its index. Each result is a section or a figure, with an excerpt.
const Search = (() => {
  const SMALL_WORDS = new Set("a an and are at by do does for from how i in is it many of on or per the to what with".split(" "));
  const SAME = {
    annual: "year", annually: "year", yearly: "year", daily: "day", citation: "cite", citing: "cite",
    catalogue: "catalog", installation: "install", fig: "figure", τ: "tau", β: "beta", χ: "chi", ρ: "rho",
    α: "alpha", σ: "sigma", ψ: "psi", θ: "theta",
  };
  const WORD = /\d+(?:[.,]\d+)*|\p{L}+/gu;
  const EXCERPT = 220; // characters
  let sections, stemmer;

  // Each word of a text as its stem, with the place where it stands.
  const words = (text) =>
    [...text.matchAll(WORD)].flatMap((match) => {
      const word = match[0].toLowerCase().replaceAll(",", "");
      if (SMALL_WORDS.has(word)) return [];
      const stem = stemmer.stemWord(Object.hasOwn(SAME, word) ? SAME[word] : word);
      return [{ stem, start: match.index, end: match.index + match[0].length }];
    });

  function rate(section, terms) {
    const matches = (word, term) => word.stem === term || (/^\D{4}/.test(term) && word.stem.startsWith(term));
    const termOf = (word) => terms.findIndex((term) => matches(word, term));
    const marked = (text) => words(text).map((word, at) => ({ ...word, at, term: termOf(word) })).filter((x) => x.term >= 0);
    const hits = marked(section.text);
    const distinct = (...lists) => new Set(lists.flat().map((hit) => hit.term)).size;
    // The best place is where the most terms stand close together, and best of all side by side.
    const closeness = (first) => {
      const near = hits.filter((hit) => hit.at >= first.at && hit.at < first.at + 15);
      return distinct(near) + distinct(near.filter((hit) => hit.at < first.at + terms.length));
    };
    const best = hits.reduce((a, b) => (closeness(b) > closeness(a) ? b : a), hits[0]);
    const [heading, page] = [marked(section.heading), marked(section.page)];
    const titled = section.heading === section.page ? 2 * distinct(page) ** 2 / terms.length : 2.5 * distinct(heading) + distinct(page) / 2;
    const score = (best ? closeness(best) : 0) + titled + Math.log1p(hits.length) / 2;
    const found = hits.length + heading.length ? distinct(hits, heading, page) : 0;
    return { section, hits, best, score, found };
  }

  // The best place, and a short passage for each word of the query that it lacks.
  function excerpt({ section: { text }, hits, best }) {
    const around = (hit, length) => {
      const start = hit?.start > 60 ? Math.min(hit.start, text.indexOf(" ", hit.start - 60) + 1) : 0;
      const space = text.indexOf(" ", start + length);
      return { start, end: space < 0 ? text.length : space };
    };
    const inside = ({ start, end }) => hits.filter((x) => x.start >= start && x.end <= end);
    const passages = [around(best, EXCERPT)];
    for (const hit of hits) {
      if (!passages.flatMap(inside).some((x) => x.term === hit.term)) passages.push(around(hit, EXCERPT / 2));
    }
    const parts = [];
    let done = 0;
    for (const { start, end } of passages.sort((a, b) => a.start - b.start)) {
      if (end <= done) continue;
      if (start > done) parts.push(done ? " … " : "… ");
      done = Math.max(done, start);
      for (const hit of inside({ start: done, end })) {
        parts.push(text.slice(done, hit.start), Book.make("mark", {}, text.slice(hit.start, hit.end)));
        done = hit.end;
      }
      parts.push(text.slice(done, end));
      done = end;
    }
    return Book.make("p", {}, ...parts, done < text.length ? " …" : "");
  }

  function show() {
    const query = new URLSearchParams(location.search).get("q")?.trim();
    if (!query) return;
    document.querySelectorAll('input[name="q"]').forEach((input) => (input.value = query));
    stemmer = new Stemmer();
    const terms = [...new Set(words(query).map((word) => word.stem))];
    const rated = sections.map((section) => rate(section, terms)).filter((result) => result.found);
    const most = Math.max(0, ...rated.map((result) => result.found));
    const results = rated.filter((result) => result.found === most).sort((a, b) => b.score - a.score);
    const items = results.map((result) => {
      const { page, heading, address } = result.section;
      const title = heading && heading !== page ? `${page} › ${heading}` : page;
      return Book.make("li", {}, Book.make("a", { href: address }, title), excerpt(result));
    });
    const count = `${results.length} ${results.length === 1 ? "place" : "places"}`;
    const summary = !most ? "Nothing was found." : most < terms.length ? `${count} with some of these words` : count;
    document.getElementById("search-results").replaceChildren(
      Book.make("p", { className: "search-summary" }, summary),
      Book.make("ul", { className: "search" }, ...items),
    );
  }

  document.addEventListener("DOMContentLoaded", show);
  return { setIndex: (index) => (sections = index.sections) };
})();
