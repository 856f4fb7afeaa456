import { extname } from "node:path";
import type { Input } from "./input.ts";
import { codeOf } from "./java/code.ts";
import { outlineOf, outlineOrSkim } from "./java/outline.ts";
import { withJavaParser } from "./java/syntax.ts";
import { Placeholders } from "./placeholders.ts";
import { readIni } from "./read-ini.ts";
import { readJava } from "./read-java.ts";
import { readXml } from "./read-xml.ts";
import type { Report } from "./report.ts";
import { emptyContext, setupOf } from "./spring.ts";
import { CONFIGURES_SHIRO } from "./tree/configuration.ts";
import { assumedRouting } from "./tree/routing.ts";

export async function readFile(
  file: string,
  text: string,
  values: ReadonlyMap<string, string>,
  report: Report,
): Promise<Input> {
  const { sources } = report;
  const source = sources.add(file, text);
  const language = languageOf(file, text);
  const isOnlyController = /@(?:Rest)?Controller\b|@Path\(/.test(text) && !CONFIGURES_SHIRO.test(text);
  const files =
    language === ".java"
      ? await withJavaParser((parse) => [
          sources.reading(source, () =>
            isOnlyController ? outlineOrSkim(source, parse) : outlineOf(parse(source, true), source),
          ),
        ])
      : [];
  const code = codeOf(files, new Placeholders(values));
  const context = emptyContext();
  readXml(language === ".xml" ? [source] : [], code.placeholders, context, report);
  readJava(code.classes.all, code, context, report);
  const setup = language === ".ini" ? readIni(source, code.placeholders, report) : setupOf(context, report);
  return { setup, code, routing: assumedRouting(code), isDeployed: () => true };
}

/** With a name such as shiro.ini.template, the content has to tell. */
function languageOf(file: string, text: string): string {
  const extension = extname(file).toLowerCase();
  if ([".ini", ".xml", ".java"].includes(extension)) {
    return extension;
  }
  if (text.trimStart().startsWith("<")) {
    return ".xml";
  }
  return /^[ \t]*\[(?:main|users|urls)\][ \t]*$/m.test(text) || !text.includes(");") ? ".ini" : ".java";
}
