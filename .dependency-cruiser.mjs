// The import rules of src/, which `npm run lint` holds. They count type imports and dynamic imports too.

/** A folder imports only from itself and from the rows above its own. */
const ROWS = [
  ["base"],
  ["config", "jsonrpc"],
  ["policy", "store"],
  ["identity"],
  ["decision"],
  ["telemetry"],
  ["envoy", "http", "analysis"],
  ["oauth", "aggregator"],
  ["console"],
  ["service"],
  ["cli", "index.ts"],
];

const pathOf = (names) => `^src/(${names.join("|").replaceAll(".", "\\.")})(/|$)`;

const rowRules = ROWS.flatMap((row, index) =>
  row.map((name) => ({
    name: "imports-only-from-rows-above",
    from: { path: pathOf([name]) },
    to: { path: "^src/", pathNot: pathOf([name, ...ROWS.slice(0, index).flat()]) },
  })),
);

const rules = [
  ...rowRules,
  { name: "no-import-cycle", from: {}, to: { circular: true } },
  // A rule on a file itself must count its dependents, here fewer than 100. With more, a row's rule is broken.
  {
    name: "folder-is-in-no-row",
    from: {},
    module: { path: "^src/", pathNot: pathOf(ROWS.flat()), numberOfDependentsLessThan: 100 },
  },
  // An import that is not resolved would escape the other rules.
  { name: "import-not-resolved", from: {}, to: { path: "^\\.", couldNotResolve: true } },
];

export default {
  forbidden: rules.map((rule) => ({ ...rule, severity: "error" })),
  // TypeScript 7 has no API to parse with.
  options: { parser: "swc", doNotFollow: { path: "node_modules" } },
};
