import type { Config } from "../../config/load.ts";
import { Authorities, stoppingReading } from "./authorities.ts";
import { Changes } from "./changes.ts";
import { type Probe, routeOf } from "./probes.ts";
import { questionsAbout } from "./questions.ts";
import type { Circumstances, Example, Report } from "./report.ts";
import { ShiftFinder } from "./shifts.ts";
import { findNotes, findUnknowns } from "./unknowns.ts";
import { type Both, onBoth, Versions } from "./versions.ts";

/**
 * Who gains or loses which requests by going from one file to the other.
 *
 * The two files cut hosts, paths, methods and visitors into classes that neither tells apart. The classes come from
 * the patterns, and what happens to one member of each comes from `decide`. No store is opened and no realm asked.
 */
export async function diffConfigs(configs: Both<Config>, maxWork?: number): Promise<Report> {
  const versions = new Versions(configs);
  const unknowns = new Set(findUnknowns(versions));
  const finder = new ShiftFinder(versions);
  const authorities = new Authorities(versions);
  const found = new Changes();

  for (const { probe, methods } of questionsAbout(versions, unknowns, maxWork)) {
    const shifts = await finder.find(onBoth((side) => routeOf(probe.destinations[side])));
    if (shifts === undefined) {
      unknowns.add(
        `the rules for ${exampleOf(configs.new, probe, {}).url} combine too many rights and conditions to try them all`,
      );
    }
    for (const shift of shifts ?? []) {
      // A request that poses as another method tells only of that method.
      if (methods.includes(stoppingReading(probe.destinations, shift)?.method ?? probe.method)) {
        const example = exampleOf(configs.new, probe, shift.circumstances);
        found.add(authorities.of(probe, shift), shift, methods, example, probe.doubt);
      }
    }
  }

  const changes = found.list();
  const opens = unknowns.size > 0 || changes.some(({ direction }) => direction === "gain");
  return { opens, changes, unknowns: [...unknowns], notes: findNotes(versions), roles: versions.roles };
}

function exampleOf(
  { tls }: Config,
  { method, host, target }: Probe,
  { origin, ...rest }: Circumstances,
): Example {
  const secure = origin?.secure ?? tls !== undefined;
  const port = origin === undefined || origin.port === (secure ? 443 : 80) ? "" : `:${origin.port}`;
  const url = host === "" ? target : `${secure ? "https" : "http"}://${host}${port}${target}`;
  return { method, url, ...rest };
}
