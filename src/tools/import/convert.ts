import { basename, resolve } from "node:path";
import { InputError } from "../../base/errors.ts";
import { type Cases, casesOf } from "./cases.ts";
import { CustomFilters } from "./custom-filters.ts";
import { requireDecoded } from "./encoding.ts";
import { combineRules } from "./handlers/combine.ts";
import { findHandlers } from "./handlers/find.ts";
import type { Handler } from "./handlers/handler.ts";
import { type HandlerRule, orderHandlers } from "./handlers/order.ts";
import type { Input } from "./input.ts";
import { reportLeftovers } from "./leftovers.ts";
import { importLogin } from "./login.ts";
import { gatewayText, usersText } from "./output.ts";
import { readFile } from "./read-file.ts";
import { readTree } from "./read-tree.ts";
import { importRealms, withExampleAccount } from "./realms.ts";
import { Report } from "./report.ts";
import { type ImportedRule, importRules, ruleKeyOf } from "./rules.ts";
import { importSession } from "./session.ts";
import type { ShiroVersion } from "./setup.ts";
import { importSignIn } from "./sign-in.ts";
import { Sources } from "./sources.ts";
import { chooseUpstream, type Upstream } from "./upstream.ts";

/** Where one is left out, the input is asked. */
export interface ConvertOptions {
  readonly upstream?: Upstream | undefined;
  readonly version?: ShiroVersion | undefined;
  /** Each is `NAME=CHAIN`. */
  readonly filters?: readonly string[];
  readonly values?: ReadonlyMap<string, string>;
}

export interface Conversion {
  readonly gateway: string;
  readonly users: string;
  readonly cases: Cases;
  readonly ruleCount: number;
  readonly userCount: number;
  /** The methods that have a check, and now a rule. */
  readonly handlerCount: number;
  readonly report: Report;
}

/** Turns the text of one Shiro configuration, or of one controller, into the text of the gateway's files. */
export async function convert(
  text: string,
  options: ConvertOptions & { readonly file: string },
): Promise<Conversion> {
  const report = new Report(new Sources(false));
  const input = await readFile(options.file, text, options.values ?? new Map(), report);
  return convertInput(input, basename(options.file), options, report);
}

/** The same for the app in a source tree. */
export async function convertTree(
  root: string,
  options: ConvertOptions & {
    readonly encoding?: string | undefined;
    readonly exclusions?: readonly string[];
  },
): Promise<Conversion> {
  const report = new Report(new Sources(true));
  const { values = new Map(), encoding, exclusions = [] } = options;
  const input = await readTree(root, { values, encoding, exclusions }, report);
  return convertInput(input, basename(resolve(root)), options, report);
}

async function convertInput(
  input: Input,
  sourceName: string,
  options: ConvertOptions,
  report: Report,
): Promise<Conversion> {
  const { setup, code } = input;
  const filters = new CustomFilters(options.filters ?? []);
  const handlers = findHandlers(code, input, report);
  const guarded = handlers.filter(({ checks }) => checks.length > 0);
  const hasObjects = setup.beans.some((bean) => bean.line > 0 && bean.shiroClass !== undefined);
  if (setup.rules.length + setup.users.length + setup.roles.length + guarded.length === 0 && !hasObjects) {
    throw new InputError(
      "no Shiro rules, users or objects were found; give the app's source folder, a shiro.ini, or the Spring XML or Java class that holds the filter chains",
    );
  }
  for (const { pattern, chain, line } of setup.rules) {
    requireDecoded(pattern + chain, line, report.sources);
  }
  const upstream = chooseUpstream(options.upstream, input, report);
  const { contextPath } = upstream;
  const login = importLogin(setup, contextPath, report);
  const hasAnnotations = report.sources.isTree && guarded.length > 0;
  const chains = importRules({ setup, filters, report, hasAnnotations }, options.version ?? input.version);
  const combined = withHandlers(chains, handlers, input, report);
  const { signIn, rules } = importSignIn(
    { login, rules: combined, handlers, setup, code, contextPath },
    report,
  );
  reportImpassable(rules, contextPath, report);
  const session = importSession(setup, report);
  const realms = await importRealms(setup, report);
  requireDecoded(
    JSON.stringify([login, realms.realms, rules.map(({ pattern }) => pattern)]),
    undefined,
    report.sources,
  );
  filters.reportUndecided(code.classes, report);
  code.placeholders.reportDoubts(report);
  reportLeftovers(setup, report);
  if (!report.sources.isTree) {
    report.note(
      undefined,
      "annotation checks (@RequiresRoles, @RequiresPermissions) in other files are not carried over; import the app's source folder to get a rule for each",
    );
  }
  const accounts = guarded.length > 0 ? await withExampleAccount(realms, rules) : realms;
  const origin = report.sources.isTree
    ? `${sourceName}.`
    : `${sourceName}. Line numbers in comments are that file's.`;
  const imported = { ...accounts, origin, upstream, login: login.settings, signIn, session, rules };
  return {
    gateway: gatewayText(imported, report),
    users: usersText(imported),
    cases: casesOf(rules, contextPath),
    ruleCount: rules.filter(({ pattern }) => pattern !== undefined).length,
    userCount: realms.users.length,
    handlerCount: new Set(guarded.map(({ controller, line, name }) => `${controller} ${line} ${name}`)).size,
    report,
  };
}

function withHandlers(
  chains: readonly ImportedRule[],
  handlers: readonly Handler[],
  { setup, routing }: Input,
  report: Report,
): ImportedRule[] {
  const hasChains = setup.rules.length > 0;
  const handlerRules = orderHandlers(handlers, routing, hasChains, report);
  if (report.sources.isTree && !routing.readsMethodField && setsPostApart(handlerRules)) {
    report.note(
      undefined,
      "`otemon check` will warn of `loose-post`, since POST and PUT or DELETE need different rights on one path. This app is not seen to read `_method`, so those warnings need no action",
    );
  }
  if (hasChains || handlerRules.length === 0) {
    return combineRules(handlerRules, chains, undefined);
  }
  report.block(
    undefined,
    "no chains were found, so each handler's rule asks only for a user and for what its annotations demand. If a chain elsewhere asks for more, import the folder that holds both",
  );
  return combineRules(handlerRules, chains, ({ checks }: HandlerRule) =>
    checks.includes("guest") ? [] : ["user"],
  );
}

function reportImpassable(rules: readonly ImportedRule[], contextPath: string, report: Report): void {
  const needsUser = (step: string) =>
    /^(?:authc|user|authcBasic|authcBearer)$|^(?:roles|anyRole|perms|anyPerm|rest|named)\[/.test(step);
  for (const rule of rules.filter(({ steps }) => steps.includes("guest") && steps.some(needsUser))) {
    report.note(
      undefined,
      `nobody can pass \`${ruleKeyOf(rule, contextPath)}: ${rule.steps.join(", ")}\`, which asks for both a guest and a user. If the page is for visitors, leave only \`guest\``,
    );
  }
}

function setsPostApart(rules: readonly HandlerRule[]): boolean {
  const posted = new Set(
    rules.filter(({ methods }) => methods?.includes("POST")).map(({ segments }) => segments.join("/")),
  );
  return rules.some(
    ({ methods = [], segments }) =>
      /^(?:PUT|PATCH|DELETE)/.test(methods.join()) && posted.has(segments.join("/")),
  );
}
