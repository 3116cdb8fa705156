import type { RowCounts } from "../store/backup/pages.js";
import { printTable } from "./output.js";

export function printRowCounts(counts: RowCounts): void {
  printTable(
    Object.entries(counts).map(([table, rows]) => ({ table, rows })),
    ["table", "rows"],
  );
}
