// Ranks and quotes the passages that prose_search.py collected. A passage is its text followed by
// its formulas, each as MathML and symbols. Search, Stemmer and stopwords come from Sphinx's scripts.
(() => {
  // The 3.1 of "Lemma 3.1" is one word, and so are has_band and B_T.
  const WORD = /\d+(?:\.\d+)+|[\p{Letter}\p{Number}]+(?:_[\p{Letter}\p{Number}]+)*/gu;
  const FORMULA = "\ufffc";
  // A chapter's title outweighs a heading together with any likely number of mentions.
  const WEIGHT = { chapter: 30, object: 12, heading: 6, mentions: 2 };
  const APPENDED = /^(The audit|Exercises|Further reading)$/; // these repeat what a chapter teaches
  const EXCERPT = { before: 90, length: 260 }; // characters
  // Both spellings of regularise, analyse, colour and centre become one.
  const SPELLINGS = [
    [/(?<=...[iy])z(?=[aei])/, "s"],
    [/(?<=...)our/, "or"],
    [/(?<=..)tr(?:e(?=s?$)|(?=ed$|ing$))/, "ter"],
  ];

  const stemmer = new Stemmer();
  const stems = new Map();

  function stem(word) {
    if (!stems.has(word)) {
      const plain = word.toLowerCase().normalize("NFD").replace(/\p{Mark}/gu, "");
      const spelt = SPELLINGS.reduce((text, rule) => text.replace(...rule), plain);
      stems.set(word, stopwords.includes(plain) ? "" : word.includes("_") ? plain : stemmer.stemWord(spelt));
    }
    return stems.get(word);
  }

  const terms = (text) => (text.match(WORD) ?? []).map(stem).filter(Boolean);
  const termsOf = (passage) => (passage.terms ??= terms(spelledOut(passage)));
  const passagesOf = (page) => page.sections.flatMap((one) => [one.heading, ...one.passages]);
  const best = (items, score) => items.reduce((a, b) => (score(b) > score(a) ? b : a), items[0]);

  function spelledOut([text, ...formulas]) {
    return text.replaceAll(FORMULA, () => ` ${formulas.shift()[1]} `);
  }

  // One test for each word of the query. A word that the book lacks may be part of another.
  function testsFor(query) {
    const known = new Set(PROSE.flatMap(passagesOf).flatMap(termsOf));
    return terms(query.replace(/_[{\\]+/g, "_")).map((wanted) =>
      known.has(wanted)
        ? (term) => term === wanted
        : (term) => term.startsWith(wanted) || term.includes(`_${wanted}`),
    );
  }

  // The fraction of the query's words in a passage, squared, and halved unless they are adjacent.
  function match(passage, tests) {
    const found = termsOf(passage);
    const fraction = tests.filter((test) => found.some(test)).length / tests.length;
    const phrase = found.some((_, at) => tests.every((test, i) => test(found[at + i] ?? "")));
    return fraction ** 2 * (phrase ? 1 : 0.5);
  }

  // Between 0 and 1. Whole sentences of words read better than a label, a run of formulas, or the
  // text on one side of a displayed equation.
  function readability([text, ...formulas]) {
    const whole = /^\P{Lowercase_Letter}.*[.?]$/u.test(text);
    return (2 * whole + (text.length > 60) + (text.length > 40 * formulas.length)) / 4;
  }

  function rank(page, tests) {
    const everything = passagesOf(page).flatMap(termsOf);
    if (!tests.every((test) => everything.some(test))) return [];
    const quality = (passage) => match(passage, tests);
    const mentions = (passages) =>
      WEIGHT.mentions * Math.log1p(passages.reduce((sum, one) => sum + quality(one) ** 2, 0));
    const merit = ({ heading, passages }) =>
      WEIGHT.heading * quality(heading) + mentions(passages) * (APPENDED.test(heading[0]) ? 0.5 : 1);
    const [top] = page.sections;
    const title = quality(top.heading);
    const section = title === 1 ? top : best(page.sections, merit);
    const score =
      title * (page.chapter ? WEIGHT.chapter : WEIGHT.object) + merit(section) + mentions(passagesOf(page));
    const quotable = (title === 1 ? page.sections : [section]).flatMap((one) => one.passages);
    const passage = best(quotable, (one) => quality(one) + 0.01 * readability(one));
    return [{ score, top, section, passage }];
  }

  const answers = (text, tests) => terms(text).some((term) => tests.some((test) => test(term)));
  const PIECE = new RegExp(`(${WORD.source}|${FORMULA})`, "gu");

  // Append the characters from `start` to `end` of a passage, with the query's words marked.
  function quote(parent, [text, ...formulas], tests, start = 0, end = text.length) {
    let formula = text.slice(0, start).split(FORMULA).length - 1;
    for (const piece of text.slice(start, end).split(PIECE)) {
      if (piece === FORMULA) {
        const [innerHTML, symbols] = formulas[formula++];
        add(parent, "span", { className: answers(symbols, tests) ? "highlighted" : "", innerHTML });
      } else if (answers(piece, tests)) add(parent, "span", { className: "highlighted", textContent: piece });
      else parent.append(piece);
    }
  }

  function excerpt(parent, passage, tests) {
    const [text, ...formulas] = passage;
    const hit = [...text.matchAll(PIECE)].find(([one]) => answers(one === FORMULA ? formulas.shift()[1] : one, tests));
    const from = Math.min((hit?.index ?? 0) - EXCERPT.before, text.length - EXCERPT.length);
    const start = from > 0 ? text.indexOf(" ", from) + 1 : 0;
    const space = text.indexOf(" ", start + EXCERPT.length);
    parent.append(start ? "… " : "");
    quote(parent, passage, tests, start, space < 0 ? text.length : space);
    parent.append(space < 0 ? "" : " …");
  }

  function add(parent, tag, properties = {}) {
    return parent.appendChild(Object.assign(document.createElement(tag), properties));
  }

  Search.query = (query) => {
    const tests = testsFor(query);
    const results = tests.length ? PROSE.flatMap((page) => rank(page, tests)) : [];
    for (const { top, section, passage } of results.sort((a, b) => b.score - a.score)) {
      const item = add(Search.output, "li");
      const link = add(item, "a", { href: section.link });
      quote(link, top.heading, []);
      if (section !== top) {
        link.append(" › ");
        quote(link, section.heading, []);
      }
      if (passage) excerpt(add(item, "p", { className: "context" }), passage, tests);
    }
    Search.stopPulse();
    Search.title.textContent = "Search results";
    Search.status.textContent = results.length
      ? `${results.length} found, with the best match first.`
      : "No page contains all of these words. Code cells and displayed equations are not searched.";
  };
})();
