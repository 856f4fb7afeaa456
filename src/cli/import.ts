import { join } from "node:path";
import { Option } from "commander";
import { InputError } from "../base/errors.ts";
import type { Upstream } from "../tools/import/output.ts";
import type { Report } from "../tools/import/report.ts";
import type { ShiroVersion } from "../tools/import/setup.ts";
import { type AddCommand, count, print } from "./command.ts";
import { writeNewFiles } from "./new-files.ts";

interface ImportOptions {
  readonly out: string;
  readonly upstream?: string;
  readonly shiro?: string;
}

const DEFAULT_UPSTREAM = "http://127.0.0.1:9000";

export const addImport: AddCommand = (program) => {
  program
    .command("import")
    .description("turn a Shiro configuration into gateway.yaml and users.yaml")
    .argument("<file>", "a shiro.ini, a Spring XML file or a Java configuration class")
    .requiredOption("--out <dir>", "the folder to write to")
    .option("--upstream <url>", "where the app listens, with its context path if it has one")
    .addOption(
      new Option("--shiro <version>", "the major version; 1 and 2 left unmatched paths open").choices([
        "1",
        "2",
        "3",
      ]),
    )
    .action(importFile);
};

async function importFile(file: string, options: ImportOptions): Promise<void> {
  const [{ readTextFile }, { convert }] = await Promise.all([
    import("../yaml/text-file.ts"),
    import("../tools/import/convert.ts"),
  ]);
  const upstream = await parseUpstream(options.upstream ?? DEFAULT_UPSTREAM);
  const version = options.shiro === undefined ? undefined : (Number(options.shiro) as ShiroVersion);
  const { gateway, users, ruleCount, userCount, report } = await convert(readTextFile(file), {
    file,
    upstream,
    version,
  }).catch((error) => {
    throw error instanceof InputError ? new InputError(`${file}: ${error.message}`) : error;
  });
  if (options.upstream === undefined) {
    report.note(
      undefined,
      `no --upstream was given, so \`upstream\` is ${DEFAULT_UPSTREAM}; set it to where the app listens`,
    );
  }
  const gatewayFile = join(options.out, "gateway.yaml");
  const usersFile = join(options.out, "users.yaml");
  writeNewFiles([
    { path: gatewayFile, text: gateway },
    { path: usersFile, text: users, isPrivate: true },
  ]);

  print(`Wrote ${gatewayFile} (${count(ruleCount, "rule")}) and ${usersFile} (${count(userCount, "user")}).`);
  printReport(file, report);
  print(`\nNext: otemon check -c ${gatewayFile}`);
}

function printReport(file: string, { findings, variables }: Report): void {
  print("\nTo review:");
  for (const { line, message } of findings) {
    print(`  ${file}${line ? `:${line}` : ""}: ${message}`);
  }
  if (variables.size > 0) {
    print("\nEnvironment variables to set:");
  }
  for (const [name, meaning] of variables) {
    print(`  ${name}: ${meaning}`);
  }
}

/** Shiro's patterns start below the context path, and the gateway's are whole paths. */
async function parseUpstream(written: string): Promise<Upstream> {
  const { parseUrl } = await import("../yaml/values.ts");
  try {
    const url = parseUrl(written, ["http", "https"], DEFAULT_UPSTREAM);
    const contextPath = url.pathname.replace(/\/$/, "");
    if (url.href !== url.origin + url.pathname || !/^(?:\/(?!_auth\b)[\w.~-]*[\w~-])*$/.test(contextPath)) {
      throw new InputError("write only a scheme, a host, a port and a plain context path");
    }
    return { origin: url.origin, contextPath };
  } catch (error) {
    throw error instanceof InputError ? new InputError(`--upstream: ${error.message}`) : error;
  }
}
