import { markdownTable } from "../rig.ts";
import type { Sample } from "./contender.ts";
import type { Footprint } from "./footprint.ts";

export interface Result extends Sample {
  readonly label: string;
  /** The cheapest and the dearest round, in µs a request. */
  readonly spread: readonly [number, number];
  readonly redisReads: number;
  readonly redisRenewals: number;
}

export type Results = ReadonlyMap<string, Result>;

export function resultsTable(results: Results): string {
  const rows = [...results.values()].map(({ label, cpu, spread, perSecond, p99, memory }) => [
    label,
    `${cpu.toFixed(1)} (${spread.map((each) => each.toFixed(0)).join(" to ")})`,
    Math.round(perSecond).toLocaleString("en"),
    p99.toFixed(1),
    memory.toFixed(0),
  ]);
  return markdownTable(
    ["Contender", "CPU, µs a request (range)", "Requests a second", "p99, ms", "Memory, MB"],
    rows,
  );
}

/** A target whose contenders did not run is left out. */
export function targetsTable(results: Results, footprint: Footprint | undefined): string {
  function ratio(one: string, other: string, figure: "cpu" | "perSecond" = "cpu"): number {
    return (results.get(one)?.[figure] ?? Number.NaN) / (results.get(other)?.[figure] ?? Number.NaN);
  }
  const many = results.get("sessions");
  const targets: [
    name: string,
    measured: number | undefined,
    bound: "at most" | "at least",
    limit: number,
  ][] = [
    ["CPU against Caddy's", ratio("otemon", "caddy"), "at most", 0.95],
    ["CPU against Apache's", ratio("otemon", "apache"), "at most", 1],
    ["CPU against nginx with auth_request", ratio("otemon", "nginx-auth"), "at most", 1],
    ["100,000 sessions: CPU against Caddy's", ratio("sessions", "caddy"), "at most", 1.25],
    ["100,000 sessions: Redis commands that a request waits for", many?.redisReads, "at most", 1],
    ["10,000 rules against 100", ratio("rules", "otemon"), "at most", 1.1],
    ["1,000 permissions against 10", ratio("permissions", "otemon"), "at most", 1.1],
    ["Access log on against off", ratio("log", "otemon"), "at most", 1.15],
    ["identity: jwt against headers", ratio("jwt", "otemon"), "at most", 1.15],
    ["Sealed cookies against none", ratio("sealed", "otemon"), "at most", 1.15],
    ["1 MiB replies: CPU against nginx's", ratio("large", "nginx-large"), "at most", 2],
    ["Throughput kept, flood from many addresses", ratio("flood", "otemon", "perSecond"), "at least", 0.5],
    [
      "Throughput kept, flood from one address",
      ratio("flood-single", "otemon", "perSecond"),
      "at least",
      0.5,
    ],
    ["Memory when idle, MB", footprint?.idleMegabytes, "at most", 100],
    ["Memory with 100,000 sessions, MB", many?.memory, "at most", 200],
    ["Memory added by 5,000 WebSockets, MB", footprint?.webSocketMegabytes, "at most", 150],
    ["Start to first answer, ms", footprint?.startMilliseconds, "at most", 1000],
  ];
  const rows = targets.flatMap(([name, measured = Number.NaN, bound, limit]) => {
    const isMet = bound === "at most" ? measured <= limit : measured >= limit;
    return Number.isNaN(measured)
      ? []
      : [[name, measured.toFixed(limit < 10 ? 2 : 0), `${bound} ${limit}`, isMet ? "met" : "**missed**"]];
  });
  const notes = [
    many &&
      `With 100,000 sessions, ${many.redisRenewals.toFixed(2)} renewals a request were sent in the background.`,
    ...[...results.values()].map(
      ({ label, flood }) => flood > 0 && `${label}: ${flood.toFixed(0)} refused a second.`,
    ),
  ];
  return [markdownTable(["Measure", "Result", "Target", ""], rows), ...notes.filter(Boolean)].join("\n\n");
}

const CHARTED = ["nginx", "nginx-auth", "caddy", "apache", "http-proxy", "otemon", "sessions"];

export function chart(results: Results): string {
  const shown = CHARTED.flatMap((id) => results.get(id) ?? []).sort((one, other) => one.cpu - other.cpu);
  const scale = 380 / Math.max(...shown.map(({ cpu }) => cpu));
  const bars = shown.map(({ label, cpu }, index) => {
    const top = 48 + 30 * index;
    const width = Math.round(cpu * scale);
    return `  <text x="290" y="${top + 15}" text-anchor="end">${label}</text>
  <rect x="300" y="${top}" width="${width}" height="20" rx="3" fill="${label.startsWith("Otemon") ? "#2f4b9e" : "#a9afbe"}"/>
  <text x="${308 + width}" y="${top + 15}">${cpu.toFixed(0)}</text>`;
  });
  return `<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 730 ${58 + 30 * shown.length}" font-family="sans-serif" font-size="13">
  <title>CPU time a request, in microseconds</title>
  <rect width="100%" height="100%" fill="#fff"/>
  <text x="300" y="28" font-weight="bold">CPU time a request, µs (less is better)</text>
${bars.join("\n")}
</svg>
`;
}
