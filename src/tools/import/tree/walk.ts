import { existsSync, lstatSync, readdirSync, realpathSync, statSync } from "node:fs";
import { join, relative, resolve, sep } from "node:path";
import { InputError, messageOf } from "../../../base/errors.ts";

export const BUILD_FILE = /(?:^|\/)(?:pom\.xml|build\.gradle(?:\.kts)?)$/;

/** Only beside a build file or at the top: deeper down, `test` and `build` are names of Java packages. */
const BESIDE_SOURCES = /^(?:target|build|out|bin|dist|tests?)$/;
const TEST_SOURCES = /(?:^|\/)src\/(?:test|it|\w+Test|test[A-Z]\w*)$/;

/** The files below `root` that may be part of the app, as relative paths with `/`, in a fixed order. */
export function listFiles(root: string, exclusions: readonly string[]): string[] {
  const excluded = new Set(exclusions.map((path) => locate(root, path)));
  const visited = new Set<string>();
  const files: string[] = [];

  function visit(folder: string): void {
    const real = realpathSync(join(root, folder));
    if (visited.has(real)) {
      return;
    }
    visited.add(real);
    const names = readdirSync(real).sort();
    const isModule = folder === "" || names.includes("src") || names.some((name) => BUILD_FILE.test(name));
    for (const name of names.filter((each) => !each.startsWith(".") && each !== "node_modules")) {
      const path = folder === "" ? name : `${folder}/${name}`;
      const stats = excluded.has(path) ? undefined : statSync(join(root, path), { throwIfNoEntry: false });
      if (stats?.isFile()) {
        files.push(path);
      } else if (
        stats?.isDirectory() &&
        !TEST_SOURCES.test(path) &&
        !(isModule && BESIDE_SOURCES.test(name) && !holdsModule(join(root, path)))
      ) {
        visit(path);
      }
    }
  }

  try {
    visit("");
  } catch (error) {
    // A folder that is passed over may hold a check.
    throw new InputError(`${messageOf(error)}; leave it out with --exclude if it is no part of the app`);
  }
  return files;
}

/** A module may have the name of a folder for build output. */
function holdsModule(folder: string): boolean {
  return ["src/main", "pom.xml", "build.gradle", "build.gradle.kts"].some((name) =>
    existsSync(join(folder, name)),
  );
}

/** A link counts even if it leads nowhere, since that is a reason to exclude it. */
function isThere(path: string): boolean {
  try {
    lstatSync(path);
    return true;
  } catch {
    return false;
  }
}

/** A path may be given from the tree's root, or from the working folder as the report prints it. */
function locate(root: string, path: string): string {
  const found = [resolve(root, path), resolve(path)].find(isThere);
  const inside = found === undefined ? ".." : relative(resolve(root), found);
  if (inside === "" || inside.split(sep)[0] === "..") {
    throw new InputError(`--exclude: there is no \`${path}\` inside this folder`);
  }
  return inside.split(sep).join("/");
}
