import fc from "fast-check";
import { describe, expect, it } from "vitest";
import { parsePermission } from "../../../src/policy/permission.ts";
import { diffConfigs } from "../../../src/tools/diff/diff.ts";
import { madeUpSubject } from "../../../src/tools/explain/visitor.ts";
import { loaderIn, outcomeOf } from "./support.ts";

const RUNS = Number(process.env.DIFF_RUNS ?? 30);
const REQUESTS_A_RUN = 300;

const load = loaderIn({
  "odd.js":
    "export default ({ user, query }) => query.has('open') || user?.isPermitted('doc:read') === true;",
});

const one = (...values) => fc.constantFrom(...values);
const usually = (value, ...others) => one(value, value, value, ...others);
const ROLES = ["admin", "editor", "reader"];
const PERMISSIONS = ["doc", "doc:read", "doc:write", "doc:read,write", "doc:approve", "log:read", "*"];

const segment = one(
  ..."a a b A w w * * ** ** ** a* *.css ? a.php *.php a.css ss é e\u0301 login a;x".split(" "),
);
const pattern = fc.array(segment, { minLength: 1, maxLength: 3 }).map((segments) => `/${segments.join("/")}`);
const filter = one(
  ...[
    "anon",
    "anon",
    "anon",
    "user",
    "user",
    "authc",
    "guest",
    "noAccess",
    "mfa",
    "odd",
    "named[bob]",
    "ssl",
  ],
  ...["roles[admin]", "roles[editor, reader]", "anyRole[admin, editor]", "perms[doc:read]", "rest[doc]"],
  ...[
    "perms[doc:write, log:read]",
    "anyPerm[doc:write, log:read]",
    "sameOrigin",
    "authcBasic",
    "authcBearer[POST]",
  ],
  ...["authcBasic[permissive]", "ip[10.0.0.0/8]", "ip[10.0.0.0/8, !10.1.0.0/16]"],
);
const chain = fc.oneof(
  { weight: 12, arbitrary: fc.array(filter, { minLength: 1, maxLength: 2 }) },
  fc.constant(["logout"]),
);
const rule = fc.record({ methods: usually("", "GET ", "POST,DELETE "), pattern, chain });
const PLACES = {
  root: {},
  wiki: { path: "/w" },
  named: { host: "a.test" },
  globbed: { host: ["*.test", "{x,y}.example"] },
};
const appSettings = fc.record({
  pathCase: usually("both", "sensitive", "insensitive"),
  mode: usually("enforce", "enforce", "report"),
  realms: usually(["staff", "guests"], ["staff"]),
  login: usually({}, { url: "/a/b" }),
});
const app = fc.record({
  settings: appSettings,
  rules: fc.array(rule, { maxLength: 4 }),
  last: one("anon", "user", "anon", ""),
});
const roles = fc.record(
  Object.fromEntries(ROLES.map((role) => [role, fc.subarray(PERMISSIONS, { maxLength: 2 })])),
);
const absent = fc.option(app, { freq: 2, nil: undefined });
const policy = fc.record({
  roles,
  apps: fc.record({ root: app, wiki: absent, named: absent, globbed: absent }),
});

const edit = fc.record({
  kind: one("add", "add", "remove", "chain", "chain", "pattern", "move", "roles", "app", "settings"),
  name: usually("root", "wiki", "wiki", "named", "globbed"),
  ...{ index: fc.nat(3), rule, roles, app: absent, settings: appSettings },
});

function edited(before, edits) {
  const after = structuredClone(before);
  for (const { kind, name, index, ...fresh } of edits) {
    const target = after.apps[name] ?? after.apps.root;
    const { rules } = target;
    const at = index % Math.max(1, rules.length);
    const apply = {
      add: () => rules.splice(at, 0, fresh.rule),
      remove: () => rules.splice(at, 1),
      chain: () => rules.splice(at, 1, { ...fresh.rule, ...rules[at], chain: fresh.rule.chain }),
      pattern: () => rules.splice(at, 1, { ...fresh.rule, ...rules[at], pattern: fresh.rule.pattern }),
      move: () => rules.unshift(...rules.splice(at, 1)),
      roles: () => Object.assign(after, { roles: fresh.roles }),
      app: () => name !== "root" && Object.assign(after.apps, { [name]: fresh.app }),
      settings: () => Object.assign(target, { settings: fresh.settings }),
    };
    apply[kind]();
  }
  return after;
}

function configOf({ roles, apps }) {
  const present = Object.entries(apps).filter(([, each]) => each !== undefined);
  const written = present.map(([name, { settings, rules, last }]) => {
    const prefix = PLACES[name].path ?? "";
    const chains = Object.fromEntries(
      rules.map((each) => [each.methods + prefix + each.pattern, each.chain]),
    );
    return [
      name,
      { ...PLACES[name], ...settings, chains: { ...chains, ...(last && { [`${prefix}/**`]: last }) } },
    ];
  });
  const realms = ["staff", "guests"].map((name) => ({ type: "file", name, path: "empty.yaml" }));
  return load({ roles, realms, filters: { odd: "odd.js" }, apps: Object.fromEntries(written) });
}

const PIECES =
  "a a a b b A w w W x ab a.css x.css a.x a.php x.php A.PHP ss %C3%9F %C3%A9 e%CC%81 %C3%89 login".split(" ");
const piece = fc.tuple(
  one(...Array(12).fill("/"), "//", "%2F", "\\"),
  one(...PIECES),
  one(...Array(12).fill(""), ";x", ".", ";.css", ".json", ".a.b", "%20"),
);
const request = fc
  .record({
    method: one("GET", "GET", "HEAD", "POST", "PUT", "DELETE", "LOCK"),
    origin: one(
      "http://localhost",
      "http://localhost",
      "https://localhost",
      "http://a.test",
      "http://b.c.test",
      "https://y.example",
    ),
    path: fc.array(piece, { maxLength: 4 }).map((pieces) =>
      pieces
        .flat()
        .join("")
        .replace(/^[^/]|^$/, "/$&"),
    ),
    end: usually("", "", "/", "?open", "?_method=DELETE", "?_method=APPROVE"),
    address: one("127.0.0.1", "10.0.0.7", "10.1.2.3", "::1"),
    headers: usually({}, { "sec-fetch-site": "cross-site" }),
  })
  .map(({ origin, path, end, ...rest }) => ({ ...rest, url: origin + path + end }));
const arrival = one(
  { via: "anonymous" },
  { via: "anonymous", credentials: { scheme: "basic", areGood: false } },
  ...["session", "session", "secondFactor", "remembered"].map((via) => ({ via })),
  { via: "remembered", credentials: { scheme: "basic", areGood: true } },
  ...["basic", "bearer"].map((via) => ({ via, credentials: { scheme: via, areGood: true } })),
);
const person = fc.record({
  roles: fc.subarray([...ROLES, "other"]),
  // An action that only a realm grants and only `_method` can name is in no file, and so in no report.
  permissions: fc.subarray(
    PERMISSIONS.filter((text) => !["doc:approve", "doc", "*"].includes(text)),
    { maxLength: 1 },
  ),
  user: one("bob", "carol"),
  realm: one("staff", "guests"),
});

/** Where no filter asks for a second factor or for credentials, they make no other visitor of someone. */
const STANDS_FOR = { secondFactor: "session", basic: "anonymous", bearer: "anonymous" };

function covers(configs, named, visitor) {
  const held = Object.values(configs).map((config) =>
    madeUpSubject(config, { roles: visitor.roles, permissions: visitor.permissions.map(parsePermission) }),
  );
  return (
    [visitor.via, STANDS_FOR[visitor.via]].includes(named.via) &&
    named.roles.every((role) => visitor.roles.includes(role)) &&
    named.permissions.every((text) =>
      held.some(({ permissions }) => permissions.implies(parsePermission(text))),
    ) &&
    [undefined, visitor.user].includes(named.user) &&
    [undefined, visitor.realm].includes(named.realm)
  );
}

/** Whether the rule that a change blames is one that the request meets, under the file that stops it. */
function isMet(authority, { readings }) {
  return readings.length === 0
    ? authority.kind !== "rule"
    : readings.some(({ app, rule }) => app?.name === authority.app && rule?.text === authority.rule);
}

/** Where only `rest` could tell, a method that HTTP does not have is one more that no rule names. */
function isAsked(method, asked) {
  return asked.includes(method) || (method === "LOCK" && asked.includes("APPROVE"));
}

describe("diff and decide", () => {
  it(
    "agree both ways: each example is real, and each request that fares differently is reported",
    async () => {
      const seen = { examples: 0, differences: 0 };
      const property = fc.asyncProperty(
        policy,
        fc.array(edit, { minLength: 1, maxLength: 2 }),
        fc.nat(),
        async (before, edits, seed) => {
          const configs = { old: await configOf(before), new: await configOf(edited(before, edits)) };
          const report = await diffConfigs(configs);
          expect(report.unknowns).toEqual([]);

          async function compare(visitor, example) {
            const [old, now] = [
              await outcomeOf(configs.old, visitor, example),
              await outcomeOf(configs.new, visitor, example),
            ];
            const direction = { 1: "gain", "-1": "loss" }[Math.sign(now.reach - old.reach)];
            return {
              direction,
              stopped: direction === "gain" ? old : now,
              methods: old.methods ?? now.methods,
              readings: [...old.readings, ...now.readings],
            };
          }

          for (const { direction, visitors, example } of report.changes.filter(({ doubt }) => !doubt)) {
            for (const visitor of visitors) {
              seen.examples += 1;
              expect((await compare(visitor, example)).direction, JSON.stringify({ visitor, example })).toBe(
                direction,
              );
            }
          }

          const trials = fc.sample(fc.tuple(request, arrival, person), { seed, numRuns: REQUESTS_A_RUN });
          for (const [sent, { via, credentials }, rights] of trials) {
            const visitor = { ...rights, via };
            const { direction, stopped, methods, readings } = await compare(visitor, {
              ...sent,
              credentials,
            });
            if (direction !== undefined) {
              seen.differences += 1;
              // To an app that does not know their realm, anyone is anonymous.
              const isStranger = readings.some(({ app }) => app?.realms.includes(visitor.realm) === false);
              const isReported = report.changes.some(
                (change) =>
                  change.direction === direction &&
                  isMet(direction === "gain" ? change.old : change.new, stopped) &&
                  change.methods.some((method) => isAsked(method, methods)) &&
                  change.visitors.some(
                    (named) => covers(configs, named, visitor) || (isStranger && named.via === "anonymous"),
                  ),
              );
              expect(isReported, JSON.stringify({ direction, visitor, sent, credentials })).toBe(true);
              expect(report.opens || direction === "loss").toBe(true);
            }
          }
        },
      );
      await fc.assert(property, { numRuns: RUNS, endOnFailure: true });
      expect(seen.examples).toBeGreaterThan(RUNS * 5);
      expect(seen.differences).toBeGreaterThan(RUNS * 3);
    },
    RUNS * 5000,
  );
});
