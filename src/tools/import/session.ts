import type { Bean } from "./beans.ts";
import type { Report } from "./report.ts";
import type { Setup } from "./setup.ts";
import type { Tree } from "./yaml-text.ts";

const UNITS = [
  ["d", 86_400_000],
  ["h", 3_600_000],
  ["m", 60_000],
  ["s", 1000],
] as const;
const DEFAULT_MAX = 12 * 3_600_000;

export function importSession({ securityManager, beans }: Setup, report: Report): Record<string, Tree> {
  const session: Record<string, Tree> = {};
  const manager =
    securityManager?.child("sessionManager") ??
    beans.find(({ properties }) => properties.has("globalSessionTimeout"));
  const idle = readDuration(manager, "globalSessionTimeout", 1, report);
  if (idle !== undefined) {
    session.idle = formatDuration(idle);
    // Shiro has no absolute limit, and the gateway's default must not cut the idle time short.
    if (idle > DEFAULT_MAX) {
      session.max = formatDuration(idle);
    }
  }
  if (securityManager?.take("rememberMeManager")?.content === null) {
    return { ...session, rememberMe: "false" };
  }
  const remembered = readDuration(
    securityManager?.child("rememberMeManager")?.child("cookie"),
    "maxAge",
    1000,
    report,
  );
  return remembered === undefined ? session : { ...session, rememberMe: formatDuration(remembered) };
}

function readDuration(
  bean: Bean | undefined,
  property: string,
  unit: number,
  report: Report,
): number | undefined {
  const text = bean?.text(property);
  if (text === undefined) {
    return undefined;
  }
  const milliseconds = Number(text) * unit;
  if (/^\d+$/.test(text) && milliseconds >= 1000 && milliseconds < 1e12) {
    return milliseconds;
  }
  const cause = /^-?\d+$/.test(text) ? "sets no usable limit" : "is a placeholder or is computed";
  report.note(bean?.lineOf(property), `\`${property}\` ${cause}, so the default under \`session\` applies`);
  return undefined;
}

/** In the largest unit that is exact, or else rounded down to what seven digits can hold. */
function formatDuration(milliseconds: number): string {
  const rounded = milliseconds - (milliseconds % (milliseconds < 1e10 ? 1000 : 3_600_000));
  const [unit, size] = UNITS.find(([, each]) => rounded % each === 0) ?? UNITS[3];
  return `${rounded / size}${unit}`;
}
