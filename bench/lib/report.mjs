// Prints the measurements, and how they stand to the targets, as Markdown.
import { rateRatio } from "./measure.mjs";

const digits = (value, places) =>
  value?.toLocaleString("en-US", { minimumFractionDigits: places, maximumFractionDigits: places }) ?? "";

export function printTable(heading, rows) {
  const lines = [heading, heading.map(() => "---"), ...rows];
  console.log(`${lines.map((cells) => `| ${cells.join(" | ")} |`).join("\n")}\n`);
}

export function printMeasurements(entries) {
  const rows = entries.map((entry) => {
    const first = entries.find(({ id }) => id === entry.id);
    const { title, contender, rate, cpu, pacedRate, p50, p99, slowest, memory } = entry;
    const figures = [
      [rate, 0],
      [rateRatio(entry, first), 2],
      [cpu, 0],
      [pacedRate, 0],
      [p50, 2],
      [p99, 1],
      [slowest, 0],
      [memory, 0],
    ];
    return [entry === first ? title : "", contender, ...figures.map((figure) => digits(...figure))];
  });
  printTable(
    ["Workload", "Service", "Per second", "Of the first", "CPU µs", "Paced at", "p50 ms", "p99 ms", "Max ms", "MB"],
    rows,
  );
}

/** A target whose workload or peer was not run is left out. */
export function printTargets(entries) {
  const of = (id, contender = "mcp-authz") => entries.find((entry) => entry.id === id && entry.contender === contender);
  const against = (peer, ids, least) =>
    ids.map((id) => [
      `${of(id)?.title}: rate, of ${peer === "floor" ? "the floor" : peer}'s`,
      rateRatio(of(id), of(id, peer)),
      "≥",
      least,
    ]);
  const known = ["static", "hs256", "rs256"];
  const targets = [
    ...against("floor", known, 0.9),
    ...against("OPA", known, 3.5),
    ...against("floor", ["denied", "junk"], 0.8),
    ...against("OPA", ["fresh"], 1),
    ["10,000 grants and users: rate, of that with 10", rateRatio(of("large"), of("small")), "≥", 0.9],
    ...against("OPA", ["kib64"], 3),
    ["1 MiB body: cost, of that of 64 KiB", rateRatio(of("kib64"), of("mib1")), "≤", 20],
    ["Known RS256 token: p99, of OPA's", of("rs256")?.p99 / of("rs256", "OPA")?.p99, "≤", 1],
    ["Known RS256 token: memory, of the floor's", of("rs256")?.memory / of("rs256", "floor")?.memory, "≤", 1.25],
  ];
  const rows = targets
    .filter(([, ratio]) => ratio)
    .map(([name, ratio, sign, bound]) => {
      const isMet = sign === "≥" ? ratio >= bound : ratio <= bound;
      return [name, digits(ratio, 2), `${sign} ${bound}`, isMet ? "met" : "**missed**"];
    });
  if (rows.length > 0) printTable(["Ratio", "Measured", "Target", "Result"], rows);
}
