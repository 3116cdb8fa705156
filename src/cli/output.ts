import { Option } from "commander";

export type Format = "table" | "json";

export const formatOption = (): Option =>
  new Option("--format <format>", "the form of the report").choices(["table", "json"]).default("table");

/** A backend chooses its tools' names, which must not reach a terminal as control sequences. */
export function printable(value: unknown): string {
  const text = Array.isArray(value) ? value.join("; ") : String(value ?? "");
  return text.replace(/[\p{Cc}\p{Cf}]/gu, (character) => `\\u{${character.codePointAt(0)?.toString(16)}}`);
}

export function printJson(value: unknown): void {
  console.log(JSON.stringify(value, null, 2));
}

export function printTable<Row extends object>(rows: readonly Row[], columns: readonly (keyof Row & string)[]): void {
  const lines = [
    columns.map((column) => column.toUpperCase()),
    ...rows.map((row) => columns.map((column) => printable(row[column]))),
  ];
  const widths = columns.map((_column, index) =>
    lines.reduce((width, cells) => Math.max(width, cells[index]?.length ?? 0), 0),
  );
  for (const cells of lines) {
    const padded = cells.map((cell, index) => cell.padEnd(widths[index] ?? 0));
    console.log(padded.join("  ").trimEnd());
  }
}
