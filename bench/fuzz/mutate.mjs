// Seeded damage to JSON documents, both to their structure and to their bytes.

/** A function that gives whole numbers below its argument, the same ones for the same seed. */
export function randomFrom(seed) {
  let state = seed >>> 0;
  return (below) => {
    state = (Math.imul(state, 1_664_525) + 1_013_904_223) >>> 0;
    return Math.floor((state / 2 ** 32) * below);
  };
}

const VALUES = [
  "null",
  "true",
  "0",
  "-1",
  "1.5",
  "1e999",
  "9007199254740993",
  '""',
  '"*"',
  '"\\ud800"',
  '"\\u0000"',
  "[]",
  "{}",
  "[[]]",
  '{"toString":0}',
  '{"__proto__":{"a":1}}',
  `"${"a".repeat(300)}"`,
  "[".repeat(120) + "]".repeat(120),
];
const KEYS = ['"__proto__"', '"constructor"', '"toString"', '"length"', '""'];
const BYTES = [
  ...'{}[]:,"\\ \n\r\t\0/*-+.0e!$',
  "\xff",
  "\xc0\x80",
  "\xef\xbb\xbf",
  "\xed\xa0\x80",
  "//",
  "/*",
  "\\u",
  "${",
];
const TOKEN = /"(?:[^"\\]|\\.)*"|[\w.+-]+/g;
const MEMBER = /"(?:[^"\\]|\\.)*":(?:"(?:[^"\\]|\\.)*"|[\w.+-]+|\[[^[\]{}]*\]|\{[^{}]*\})/g;

const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
const RESPELLINGS = [
  (token) => token.replace(/[a-z]/, (letter) => letter.toUpperCase()),
  (token) => token.toUpperCase(),
  (token) => token.replace(/[a-z]/, escaped),
  (token) => token.replace("s", "\\u017f").replace("k", "\\u212a"),
  (token) => token.replace(/"$/, '\\u0000"'),
  (token) => token.replace(/"$/, ' "'),
];

/** Makes a damaged copy of one of the documents. Its parts may turn up in any other. */
export function mutator(documents, random) {
  const pick = (list) => list[random(list.length)];
  const texts = documents.map((document) => JSON.stringify(document));
  const [tokens, members] = [TOKEN, MEMBER].map((pattern) => texts.flatMap((text) => text.match(pattern)));
  const change = (pattern, make) => (text) => {
    const found = pick([...text.matchAll(pattern)]);
    return found ? text.slice(0, found.index) + make(found[0]) + text.slice(found.index + found[0].length) : text;
  };
  const splice = (length, make) => (text) => {
    const at = random(text.length + 1);
    return text.slice(0, at) + make() + text.slice(at + length());
  };
  const respelt = (text) => text.replace(/^"[^"]*"/, pick(RESPELLINGS));
  const steps = [
    change(TOKEN, () => pick(tokens)),
    change(TOKEN, () => pick([...VALUES, ...KEYS])),
    change(TOKEN, respelt),
    change(MEMBER, (member) => `${member.slice(0, member.indexOf('":'))}":${pick(VALUES)}`),
    change(MEMBER, () => pick(members)),
    change(MEMBER, (member) => `${member},${pick(members)}`),
    change(MEMBER, (member) => `${respelt(pick(members))},${member}`),
    splice(
      () => random(2),
      () => pick(BYTES),
    ),
    splice(
      () => 1 + random(20),
      () => "",
    ),
    (text) => pick([`[${text},${pick(texts)}]`, text + pick(texts), text.slice(0, random(text.length))]),
  ];
  return () => {
    let text = pick(texts);
    for (let left = 1 + random(2) * random(4); left > 0; left--) text = pick(steps)(text);
    return Buffer.from(text, "latin1");
  };
}
