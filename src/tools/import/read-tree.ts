import { join } from "node:path";
import { InputError } from "../../base/errors.ts";
import { readSourceFile } from "./encoding.ts";
import { MAY_CHECK_IN_CODE } from "./handlers/app-checks.ts";
import type { Input } from "./input.ts";
import { codeOf } from "./java/code.ts";
import { type JavaFile, outlineOf, outlineOrSkim } from "./java/outline.ts";
import { type ParseJava, withJavaParser } from "./java/syntax.ts";
import type { Report } from "./report.ts";
import type { ShiroVersion } from "./setup.ts";
import { type Source, type Sources, shellWord } from "./sources.ts";
import { readBuild, versionsOf } from "./tree/builds.ts";
import { CONFIGURES_SHIRO, findSetup } from "./tree/configuration.ts";
import { readContextPath } from "./tree/context-path.ts";
import { chooseApp } from "./tree/modules.ts";
import { findMounts, MAY_MOUNT } from "./tree/mounts.ts";
import { PROPERTY_FILE, readProperties } from "./tree/properties.ts";
import { readRouting } from "./tree/routing.ts";
import { BUILD_FILE, listFiles } from "./tree/walk.ts";

export interface TreeOptions {
  readonly values: ReadonlyMap<string, string>;
  readonly encoding: string | undefined;
  readonly exclusions: readonly string[];
}

const OTHER_LANGUAGE = /\.(?:kt|groovy|scala)$/;
/** A Java file among resources is a code generator's template. */
const TEMPLATE = /(?:^|\/)src\/main\/(?:resources|webapp)\/.*\.java$/;
const MAY_GUARD = /Mapping\b|@Path\b|@Requires[A-Z]|@(?:Rest)?Controller|shiro/i;

/** Reads the one Shiro app in a source tree: its configuration, its properties and all of its Java. */
export async function readTree(root: string, options: TreeOptions, report: Report): Promise<Input> {
  const { sources } = report;
  const everything = listFiles(root, options.exclusions)
    .filter(isWorthReading)
    .map((file) => sources.add(file, readSourceFile(join(root, file), options.encoding)));
  const allBuilds = everything.filter(({ file }) => BUILD_FILE.test(file)).map(readBuild);
  const app = chooseApp(everything, allBuilds, report);
  const files = everything.filter(({ file }) => app.includes(file));
  const builds = allBuilds.filter(({ folder }) => folder === "." || app.includes(`${folder}/`));
  refuseOtherLanguages(files);

  const propertyFiles = files.filter(({ file }) => PROPERTY_FILE.test(file));
  const placeholders = readProperties(propertyFiles, options.values, app.isOwn, report);
  const java = files.filter(({ file }) => file.endsWith(".java"));
  const outlines =
    java.length === 0
      ? []
      : await withJavaParser((parse) => java.flatMap((each) => outline(each, parse, sources)));
  const code = codeOf(outlines, placeholders);
  const shiro = versionsOf("org.apache.shiro", builds).map((version) => Math.floor(version / 100));
  const bootVersions = versionsOf("org.springframework.boot", builds);
  const startsBoot = java.some(({ text }) => text.includes("@SpringBootApplication"));
  const deployment = {
    files,
    mounts: findMounts(code),
    bootVersions,
    isBoot: startsBoot || bootVersions.length > 0,
  };
  const routing = readRouting(deployment, builds, code, report);
  return {
    setup: findSetup(files, code, report),
    code,
    routing,
    isDeployed: app.isDeployed,
    version: shiro.length === 0 ? undefined : (Math.min(3, Math.max(1, ...shiro)) as ShiroVersion),
    contextPath: readContextPath({ ...deployment, isBoot: startsBoot }, builds, placeholders, report),
    port: placeholders.get("server.port") ?? (startsBoot ? "8080" : undefined),
  };
}

function isWorthReading(file: string): boolean {
  const isKnownKind = [BUILD_FILE, PROPERTY_FILE, OTHER_LANGUAGE, /\.(?:java|xml|ini)$/].some((kind) =>
    kind.test(file),
  );
  return isKnownKind && !TEMPLATE.test(file);
}

function refuseOtherLanguages(files: readonly Source[]): void {
  const unread = files.find(({ file, text }) => OTHER_LANGUAGE.test(file) && /org\.apache\.shiro/.test(text));
  if (unread !== undefined) {
    throw new InputError(
      `${unread.file} uses Shiro, and only Java is read. Add --exclude ${shellWord(unread.file)}, and write its rules yourself`,
    );
  }
}

function outline(source: Source, parse: ParseJava, sources: Sources): JavaFile[] {
  const { text } = source;
  try {
    const needsBodies = CONFIGURES_SHIRO.test(text) || MAY_MOUNT.test(text);
    const read = () =>
      !needsBodies && MAY_CHECK_IN_CODE.test(text)
        ? outlineOrSkim(source, parse)
        : outlineOf(parse(source, needsBodies), source);
    return [sources.reading(source, read)];
  } catch (error) {
    // Its constants will be missed and asked for, and nothing else in it bears on access.
    if (error instanceof InputError && !MAY_GUARD.test(text) && !MAY_MOUNT.test(text)) {
      return [];
    }
    throw error;
  }
}
