import type { Config } from "../../config/load.ts";
import { isHostGlob } from "../../policy/policy.ts";
import { standIn } from "../lint/containment.ts";
import { PatternMachine } from "./pattern-machine.ts";
import type { Both } from "./versions.ts";

export interface HostClasses {
  readonly hosts: readonly string[];
  /** False if some glob was beyond it, so that a host may go to apps that none of `hosts` goes to. */
  readonly isComplete: boolean;
}

const MAX_NAMES = 20_000;
const MAX_GLOBS = 500;
const WELL_FORMED = /^[\w-]+(?:\.[\w-]+)*$/;
/** `*` takes no leading dot, so this goes where a request with no Host does. */
const BEYOND_EVERY_STAR = ".invalid";
const CHOICE = /\{([^{}]*,[^{}]*)\}|\[((?:\w(?:-\w)?)+)\]/;

/** One host for each way in which the two files together treat a host. */
export function findHostClasses(configs: Both<Config>): HostClasses {
  const both = [configs.old, configs.new];
  const written = [...new Set(both.flatMap(({ apps }) => apps.flatMap((app) => app.hosts)))];
  const own = both.flatMap(({ admin, publicUrl }) => [admin?.host ?? [], publicUrl?.hostname ?? []].flat());
  const names = [...written.filter((host) => !isHostGlob(host)), ...own];
  const globs = written.filter(isHostGlob).flatMap(expandChoices);
  const walked = walkHosts([...names, ...globs]);

  const classes = new Map<string, string>();
  for (const host of ["localhost", ...names, ...walked, BEYOND_EVERY_STAR]) {
    const apps = both.map(({ policy }) => policy.appsOn(host).map(({ name }) => name));
    const key = JSON.stringify([apps, own.includes(host) && host]);
    classes.set(key, classes.get(key) ?? host);
  }
  const isComplete = walked.length <= MAX_NAMES && !globs.some((glob) => /[{}[\]]/.test(glob));
  return { hosts: [...classes.values()], isComplete };
}

/** Well-formed names first. */
function walkHosts(globs: readonly string[]): string[] {
  const machine = new PatternMachine(globs.map((glob) => ({ pattern: { segments: [asSegment(glob)] } })));
  const queue = [{ host: "", place: machine.after(machine.start, "/") }];
  const seen = new Set<string>();
  for (const { host, place } of queue) {
    for (const character of queue.length > MAX_NAMES ? [] : [standIn(place.literals), ...place.literals]) {
      const next = { host: host + character, place: machine.after(place, character) };
      const key = `${next.place.id} ${character === "."} ${/^\.|\.\./.test(next.host)}`;
      if (!seen.has(key)) {
        seen.add(key);
        queue.push(next);
      }
    }
  }
  const hosts = queue.map(({ host }) => host).filter((host) => host !== "" && !host.endsWith("."));
  return hosts.sort((one, other) => Number(WELL_FORMED.test(other)) - Number(WELL_FORMED.test(one)));
}

function asSegment(glob: string): string {
  return glob.replace(/\*+/g, "*");
}

/** Writes out `{a,b}` and `[1-3]`, while that makes few enough globs. */
function expandChoices(written: string): string[] {
  let globs = [written];
  while (globs.length <= MAX_GLOBS && globs.some((glob) => CHOICE.test(glob))) {
    globs = globs.flatMap((glob) => {
      const [, list, set] = CHOICE.exec(glob) ?? [];
      const options = list?.split(",") ?? (set === undefined ? [""] : membersOf(set));
      return options.map((option) => glob.replace(CHOICE, option));
    });
  }
  return globs;
}

function membersOf(set: string): string[] {
  return [...set.matchAll(/(\w)(?:-(\w))?/g)].flatMap(([, first = "", last = first]) =>
    [..."0123456789_abcdefghijklmnopqrstuvwxyz"].filter((member) => first <= member && member <= last),
  );
}
