import { print } from "./command.ts";
import { columnWidths, paddingFor, paint } from "./terminal.ts";

export function printTable(headings: readonly string[], rows: readonly (readonly string[])[]): void {
  const widths = columnWidths(headings, rows);
  for (const row of [headings, ...rows]) {
    const cells = row.map(
      (cell, column) =>
        paint(row === headings ? "bold" : "reset", cell) + paddingFor(cell, widths[column] ?? 0),
    );
    print(cells.join("  ").trimEnd());
  }
}

export function isoTime(time: number): string {
  return new Date(time).toISOString().replace(/\.\d+/, "");
}
