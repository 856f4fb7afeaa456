import { posix } from "node:path";
import { InputError } from "../../../base/errors.ts";
import type { Source } from "../sources.ts";
import { childText, type Element, parseXml } from "../xml.ts";

/** What a pom.xml or a build.gradle says. */
export interface Build {
  /** `.` for the root. */
  readonly folder: string;
  readonly name: string;
  /** The names of what it depends on, its own modules among them. */
  readonly needs: readonly string[];
  readonly libraries: readonly { readonly group: string; readonly version: string }[];
  /** The name of the war that it builds, without `.war`. */
  readonly war?: string | undefined;
  readonly properties: readonly (readonly [name: string, value: string])[];
}

/** Major and minor in one number that sorts: 5.3 is 503. */
export type Version = number;

export function readBuild({ file, text }: Source): Build {
  const folder = posix.dirname(file);
  const empty = { folder, name: posix.basename(folder), needs: [], libraries: [], properties: [] };
  try {
    return {
      ...empty,
      ...(file.endsWith(".xml") ? readPom(text) : readGradle(text, folder === "." ? "app" : empty.name)),
    };
  } catch (error) {
    // What is not known of a build is assumed at its strictest.
    if (error instanceof InputError) {
      return empty;
    }
    throw error;
  }
}

function readPom(text: string): Omit<Build, "folder"> {
  const [project] = parseXml(text, 0).children;
  const below = (parent: Element | undefined, ...path: readonly string[]): Element[] =>
    path.reduce(
      (found, step) => found.flatMap(({ children }) => children.filter(({ name }) => name === step)),
      parent === undefined ? [] : [parent],
    );
  const own = below(project, "dependencies", "dependency");
  const managed = below(project, "dependencyManagement", "dependencies", "dependency");
  const name = childText(project, "artifactId") ?? "";
  const version = childText(project, "version") ?? "";
  const finalName =
    childText(below(project, "build")[0], "finalName")?.replace(
      /\$\{(?:project\.)?(?:artifactId|name)\}/g,
      name,
    ) ?? [name, version].filter(Boolean).join("-");
  return {
    name,
    war:
      childText(project, "packaging") === "war"
        ? /^[\w.-]*\w$/.test(finalName)
          ? finalName
          : name
        : undefined,
    needs: own.flatMap((each) => childText(each, "artifactId") ?? []),
    libraries: [...below(project, "parent"), ...own, ...managed].map((each) => ({
      group: childText(each, "groupId") ?? "",
      version: childText(each, "version") ?? "",
    })),
    properties: below(project, "properties").flatMap((parent) =>
      parent.children.map(({ name }) => [name, childText(parent, name) ?? ""] as const),
    ),
  };
}

function readGradle(text: string, name: string): Omit<Build, "folder" | "name"> {
  const coordinates = /["']([\w.]+):[\w.-]+:([^"']+)["']|id\W+([\w.]+)["')]+\s*version\W+([\d.]+)/g;
  const isWar = /(?:\bid|plugin:)\W+war["']|^\s*war\s*$/m.test(text);
  return {
    war: isWar ? (/archive(?:File)?Name\W+([\w.-]+)\.war/.exec(text)?.[1] ?? name) : undefined,
    needs: [...text.matchAll(/project\(\s*["'][\w:.-]*:([\w.-]+)["']/g)].map(([, name = ""]) => name),
    libraries: [...text.matchAll(coordinates)].map(([, group, version, plugin = "", pluginVersion = ""]) => ({
      group: group ?? plugin,
      version: version ?? pluginVersion,
    })),
    properties: [...text.matchAll(/(\w+)\s*=\s*["'](\d[^"']*)["']/g)].map(([, name = "", value = ""]) => [
      name,
      value,
    ]),
  };
}

/** Each version of a group's libraries that the builds name. */
export function versionsOf(group: string, builds: readonly Build[]): Version[] {
  const properties = builds.flatMap((build) => build.properties);
  return builds
    .flatMap(({ libraries }) => libraries.filter((library) => library.group === group))
    .flatMap(({ version }) => {
      const wanted = /^\$\{?([\w.-]+)\}?$/.exec(version)?.[1];
      return wanted === undefined
        ? version
        : properties.filter(([name]) => name === wanted).map(([, value]) => value);
    })
    .flatMap((version) => {
      const [, major, minor] = /^(\d+)\.(\d+)/.exec(version) ?? [];
      return major === undefined ? [] : 100 * Number(major) + Number(minor);
    });
}
