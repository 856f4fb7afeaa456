import { requireDecoded } from "../encoding.ts";
import type { Code } from "../java/code.ts";
import { annotationOn, type JavaClass } from "../java/outline.ts";
import { askForValues } from "../placeholders.ts";
import type { Report } from "../report.ts";
import type { Setup } from "../setup.ts";
import { listAppChecks } from "./app-checks.ts";
import { CheckReader } from "./checks.ts";
import type { Handler, Routing } from "./handler.ts";
import { jaxRsHandlers } from "./jax-rs.ts";
import { DECLARES_HANDLERS, springHandlers } from "./spring-mvc.ts";

interface Surroundings {
  readonly setup: Setup;
  readonly routing: Routing;
  /** Whether the file is certain to be part of the app. */
  isDeployed(file: string): boolean;
}

/** Every handler in the code, annotated or not. The checks that are on none go into the report. */
export function findHandlers(
  code: Code,
  { setup, routing, isDeployed }: Surroundings,
  report: Report,
): Handler[] {
  const checks = new CheckReader(code, setup, report);
  const candidates = code.classes.all.filter(({ kind, name }) => kind === "concrete" && name !== "");
  const isOptional = (each: JavaClass) =>
    !isDeployed(each.file.source.file) || annotationOn(each, /^(?:Profile|Conditional\w*)$/) !== undefined;
  const optional = new Set(candidates.filter(isOptional).map(({ fullName }) => fullName));
  const handlers = [
    ...springHandlers(candidates, routing.prefixes.spring, code, checks),
    ...jaxRsHandlers(candidates, routing.prefixes.jaxRs, code, checks),
  ].map((handler) => (optional.has(handler.controller) ? { ...handler, isAlwaysThere: false } : handler));

  const controllers = new Set(handlers.map(({ controller }) => controller));
  for (const each of candidates.filter(({ fullName }) => controllers.has(fullName))) {
    reportForeignParents(each, code, report);
  }
  for (const { template, checks: demanded, line, name } of handlers.filter(
    (each) => each.checks.length > 0,
  )) {
    requireDecoded(template.written + demanded.join(), line, report.sources);
    if (template.isUnresolved && !askForValues(template.written, line, report)) {
      const guarded = `/${template.segments.join("/")}`;
      report.block(line, `the path of \`${name}\` cannot be read, so its check guards all of \`${guarded}\``);
    }
  }
  listAppChecks(code, checks.used, handlers, report);
  return handlers;
}

function reportForeignParents(controller: JavaClass, { classes }: Code, report: Report): void {
  for (const name of classes.foreignParentsOf(controller).filter((each) => DECLARES_HANDLERS.test(each))) {
    report.block(
      controller.line,
      `\`${name}\`, which \`${controller.name}\` inherits from, is not in the input. Its handlers and their checks have no rules; import a folder that holds its source too`,
      undefined,
      name,
    );
  }
}
