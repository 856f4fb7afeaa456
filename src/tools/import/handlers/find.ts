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
import { noHandlersOption, unseenParentsOf } from "./unseen.ts";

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
    reportPermitAll(each, code, report);
  }
  for (const handler of handlers) {
    reportInherited(handler, report);
  }
  for (const { template, checks: demanded, line, name } of handlers.filter(
    (each) => each.checks.length > 0,
  )) {
    requireDecoded(template.written + demanded.join(), line, report.sources);
    const guarded = `/${template.segments.join("/")}`;
    const effect = `checks guard every path that it may stand for, as in \`${guarded}\``;
    if (template.isUnresolved && !askForValues(template.written, line, report, effect)) {
      report.block(line, `the path of \`${name}\` cannot be read, so its check guards all of \`${guarded}\``);
    }
  }
  listAppChecks(code, checks.used, handlers, report);
  return handlers;
}

function reportForeignParents(controller: JavaClass, code: Code, report: Report): void {
  for (const name of unseenParentsOf(controller, code).filter((each) => DECLARES_HANDLERS.test(each))) {
    report.block(
      controller.line,
      `\`${name}\`, which \`${controller.name}\` inherits from, is not in the input. The checks on its handlers have no rules; import a folder that holds its source too. If it has no handlers, add`,
      noHandlersOption(name),
    );
  }
}

function reportInherited({ unseenParent, template, line }: Handler, report: Report): void {
  if (unseenParent === undefined) {
    return;
  }
  const message = `this class may inherit handlers from \`${unseenParent}\`, which is not in the input, so its check guards the rest of \`/${template.segments.join("/")}\`. If it inherits none, add`;
  // With no path of its own, it closes every page that has no handler.
  if (template.segments.length === 1) {
    report.block(line, message, noHandlersOption(unseenParent), `${line} ${unseenParent}`);
  } else {
    report.note(line, `${message} ${noHandlersOption(unseenParent)}`);
  }
}

/** A container lets `@PermitAll` on a method lift the check on its class. Shiro's JAX-RS support applies both. */
function reportPermitAll(controller: JavaClass, { classes }: Code, report: Report): void {
  const lineage = classes.lineageOf(controller);
  const shared = lineage.flatMap((each) => annotationOn(each, /^(?:RolesAllowed|DenyAll)$/) ?? [])[0];
  for (const method of shared === undefined ? [] : lineage.flatMap(({ methods }) => methods)) {
    if (annotationOn(method, /^PermitAll$/) !== undefined) {
      report.note(
        method.line,
        `\`${method.name}\` has @PermitAll, but its rule keeps the class's @${shared?.name}, as Shiro does. If your container lets everyone in there, take that filter out of the rule`,
      );
    }
  }
}
