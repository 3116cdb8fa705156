// Prints the measurements as Markdown.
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

export function printComparisons(rows, release) {
  const figure = (value) => digits(value, value < 100 ? 2 : 0);
  printTable(
    ["Measure", "This build", release, "Ratio"],
    rows.map(({ title, unit, ours, released, ratio }) => [
      unit ? `${title}, ${unit}` : title,
      figure(ours),
      figure(released),
      digits(ratio, 2),
    ]),
  );
}

/** A ratio whose workload or peer was not run is left out. */
export function printRatios(entries) {
  const of = (id, contender = "mcp-authz") => entries.find((entry) => entry.id === id && entry.contender === contender);
  const againstOpa = (id) => [`${of(id)?.title}: rate, of OPA's`, rateRatio(of(id), of(id, "OPA"))];
  const ratios = [
    ...["static", "hs256", "rs256", "fresh", "kib64"].map(againstOpa),
    ["10 approval rules: rate, of that with none", rateRatio(of("approvals"), of("hs256"))],
    ["10,000 grants and users: rate, of that with 10", rateRatio(of("large"), of("small"))],
    ["1 MiB body: cost, of that of 64 KiB", rateRatio(of("kib64"), of("mib1"))],
  ];
  const rows = ratios.filter(([, ratio]) => ratio).map(([name, ratio]) => [name, digits(ratio, 2)]);
  if (rows.length > 0) printTable(["Ratio", "Measured"], rows);
}
