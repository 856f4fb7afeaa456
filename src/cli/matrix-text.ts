import type { AppMatrix, Matrix, MatrixRow } from "../policy/matrix.ts";
import { printable } from "../yaml/problems.ts";
import { columnWidths, paddingFor, paint, styleOf } from "./terminal.ts";

export function matrixAsText({ columns, apps }: Matrix): string {
  return apps
    .map((app) => {
      const [header = [], ...rows] = tableOf(columns, app);
      const widths = columnWidths(header, rows);
      const line = (cells: readonly string[], show: (cell: string, index: number) => string): string =>
        cells
          .map((cell, index) => show(cell, index) + paddingFor(cell, widths[index] ?? 0))
          .join("  ")
          .trimEnd();
      const isVerdict = (index: number): boolean => index >= 2 && index < 2 + columns.length;
      return [
        paint("bold", titleOf(app)),
        line(header, (title) => paint("dim", title)),
        ...rows.map((row) =>
          line(row, (cell, index) => (isVerdict(index) ? paint(styleOf(cell), cell) : printable(cell))),
        ),
      ].join("\n");
    })
    .join("\n\n");
}

export function matrixAsMarkdown({ columns, apps }: Matrix): string {
  return apps
    .map((app) => {
      const [header = [], ...rows] = tableOf(columns, app).map((cells) => cells.map(escapeMarkdown));
      const lines = [header, header.map(() => "---"), ...rows].map((cells) => `| ${cells.join(" | ")} |`);
      return [`## ${escapeMarkdown(titleOf(app))}`, "", ...lines].join("\n");
    })
    .join("\n\n");
}

function titleOf({ name, mode }: AppMatrix): string {
  return mode === "report" ? `${name} (mode: report, so login and deny are let through)` : name;
}

function tableOf(columns: readonly string[], { rows }: AppMatrix): string[][] {
  const hasConditions = rows.some(({ conditions }) => conditions.length > 0);
  return [
    ["line", "rule", ...columns, ...(hasConditions ? ["only if"] : [])],
    ...rows.map((row) => [
      String(row.line),
      labelOf(row),
      ...row.cells,
      ...(hasConditions ? [row.conditions.join(", ")] : []),
    ]),
  ];
}

function labelOf({ rule, methods }: MatrixRow): string {
  return methods === undefined ? rule : `${rule} (${methods.join(",")})`;
}

/** Also breaks what GitHub would turn into a link, a mention, an emoji or a formula. */
function escapeMarkdown(text: string): string {
  return printable(text).replace(/[\\`*_[\]<>|&~#!$@]|:(?=\S)|(?<=www)\./gi, "\\$&");
}
