import { statSync } from "node:fs";
import { join } from "node:path";
import { Option } from "commander";
import { InputError } from "../base/errors.ts";
import type { Conversion } from "../tools/import/convert.ts";
import type { Finding, Report } from "../tools/import/report.ts";
import type { ShiroVersion } from "../tools/import/setup.ts";
import { printable } from "../yaml/problems.ts";
import { type AddCommand, count, print } from "./command.ts";
import { writeNewFiles } from "./new-files.ts";

interface ImportOptions {
  readonly out: string;
  readonly upstream?: string;
  readonly shiro?: string;
  readonly filter?: readonly string[];
  readonly set?: readonly string[];
  readonly encoding?: string;
  readonly exclude?: readonly string[];
}

const HEADINGS: Readonly<Record<Finding["kind"], string>> = {
  blocker: "To settle first:",
  appCheck: "Checks that no rule can make, so the app must keep them:",
  remark: "To review:",
};

export const addImport: AddCommand = (program) => {
  program
    .command("import")
    .description("turn a Shiro app's chains, annotations and accounts into gateway.yaml and users.yaml")
    .argument("<source>", "the app's source folder, or a shiro.ini, a Spring XML file or a Java class")
    .requiredOption("--out <dir>", "the folder to write to")
    .option("--upstream <url>", "where the app listens, with its context path if it has one")
    .addOption(
      new Option("--shiro <version>", "the major version; 1 and 2 left unmatched paths open").choices([
        "1",
        "2",
        "3",
      ]),
    )
    .option("--filter <name=chain>", "what a custom filter stands for; anon drops it", collect)
    .option(
      "--set <key=value>",
      "the value of a placeholder, or of a constant that is not in the source",
      collect,
    )
    .option("--encoding <name>", "the code page of files that are not UTF-8, such as GBK")
    .option("--exclude <path>", "a file or folder of the source to leave out", collect)
    .action(importSource);
};

function collect(value: string, earlier: readonly string[] = []): string[] {
  return [...earlier, value];
}

async function importSource(source: string, options: ImportOptions): Promise<void> {
  const { gateway, users, cases, ruleCount, userCount, handlerCount, report } = await convertSource(
    source,
    options,
  );
  const gatewayFile = join(options.out, "gateway.yaml");
  const usersFile = join(options.out, "users.yaml");
  const casesFile = join(options.out, "gateway.test.yaml");
  writeNewFiles([
    { path: gatewayFile, text: gateway },
    { path: usersFile, text: users, isPrivate: true },
    { path: casesFile, text: cases.text },
  ]);

  const handlers =
    handlerCount === 0 ? "" : `, for ${count(handlerCount, "annotated handler")} and the chains`;
  print(
    `Wrote ${gatewayFile} (${count(ruleCount, "rule")}${handlers}) and ${usersFile} (${count(userCount, "user")}).`,
  );
  print(`Wrote ${casesFile} (${count(cases.count, "case")}).`);
  print(reportLines(source, report).map(printable).join("\n"));
  if (report.findings.some(({ option }) => option !== undefined)) {
    print("\nTo apply options, import again with them, into an empty folder.");
  }
  print(`\nNext: otemon check -c ${gatewayFile}\n      otemon test ${casesFile} -c ${gatewayFile}`);
}

async function convertSource(source: string, options: ImportOptions): Promise<Conversion> {
  const [{ convert, convertTree }, { checkEncoding, readSourceFile }, { parseUpstream }] = await Promise.all([
    import("../tools/import/convert.ts"),
    import("../tools/import/encoding.ts"),
    import("../tools/import/upstream.ts"),
  ]);
  const { encoding, exclude: exclusions = [] } = options;
  const shared = {
    upstream: options.upstream === undefined ? undefined : parseUpstream(options.upstream),
    version: options.shiro === undefined ? undefined : (Number(options.shiro) as ShiroVersion),
    filters: options.filter ?? [],
    values: new Map(options.set?.map(parseValue)),
  };
  if (encoding !== undefined) {
    checkEncoding(encoding);
  }
  const isTree = isFolder(source);
  if (!isTree && exclusions.length > 0) {
    throw new InputError("--exclude applies only to a folder");
  }
  const converting = isTree
    ? convertTree(source, { ...shared, encoding, exclusions })
    : convert(readSourceFile(source, encoding), { ...shared, file: source });
  return converting.catch((error) => {
    throw error instanceof InputError && !error.message.startsWith("--")
      ? new InputError(printable(`${source}: ${error.message}`))
      : error;
  });
}

/** If it cannot be looked at, reading it as a file will say why. */
function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

function parseValue(written: string): [key: string, value: string] {
  const [, key, value = ""] = /^([^=\s]+)=(.*)$/s.exec(written) ?? [];
  if (key === undefined) {
    throw new InputError("--set: write KEY=VALUE, such as `adminPath=/a`");
  }
  return [key, value];
}

function reportLines(source: string, { findings, variables, sources }: Report): string[] {
  const lines = findings.flatMap(({ kind, file, line, message, option }, index) => {
    const path = sources.isTree && file !== undefined ? join(source, file) : source;
    return [
      ...(kind === findings[index - 1]?.kind ? [] : ["", HEADINGS[kind]]),
      `  ${path}${line ? `:${line}` : ""}: ${message}`,
      ...(option === undefined ? [] : [`      ${option}`]),
    ];
  });
  const settings = [...variables].map(([name, meaning]) => `  ${name}: ${meaning}`);
  return [...lines, ...(settings.length > 0 ? ["", "Environment variables to set:", ...settings] : [])];
}
