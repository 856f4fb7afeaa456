import { describe, expect, it } from "vitest";
import { explain } from "../../src/tools/explain/explain.ts";
import { configWith, NO_UPSTREAM } from "../support/config.ts";
import { routerOf } from "../support/policy.ts";

const COMPOSED = "/caf\u00e9";
const DECOMPOSED = "/cafe\u0301";

async function decisionsOf(chains, paths, options = {}) {
  const config = await configWith(chains, options);
  const answers = await Promise.all(paths.map((url) => explain({ config }, { method: "GET", url })));
  return answers.map(({ decision }) => decision);
}

describe("accents", () => {
  it.each([COMPOSED, DECOMPOSED])("are guarded in both forms by %j, in every reading", async (name) => {
    const paths = [COMPOSED, DECOMPOSED].flatMap((path) => [
      path,
      path.toUpperCase(),
      `${path};x`,
      `${path}.json`,
    ]);
    const decisions = await decisionsOf({ [name]: "noAccess", "/**": "anon" }, [...paths, "/cafe"]);
    expect(decisions).toEqual([...paths.map(() => "deny"), "allow"]);
  });

  it("are guarded in Hangul, which decomposes without marks", async () => {
    const chains = { [`/${"관리".normalize("NFD")}/**`]: "noAccess", "/**": "anon" };
    expect(await decisionsOf(chains, ["/관리/x", "/공개/x"])).toEqual(["deny", "allow"]);
  });

  it("open only the form that was written", async () => {
    const paths = [COMPOSED, DECOMPOSED];
    expect(await decisionsOf({ [DECOMPOSED]: "anon", "/**": "authc" }, paths)).toEqual(["login", "allow"]);
    expect(await decisionsOf({ [COMPOSED]: "anon", "/**": "authc" }, paths)).toEqual(["allow", "login"]);
  });

  it("leave a rule that names none as it is", async () => {
    const chains = { "/cafe*": "anon", "/th\u00e9": "anon", "/**": "authc" };
    expect(await decisionsOf(chains, [DECOMPOSED])).toEqual(["allow"]);
  });

  it("are guarded in an app's path, which stays reachable", async () => {
    const chains = { [`${DECOMPOSED}/open`]: "anon", "/**": "noAccess" };
    const apps = {
      root: { upstream: NO_UPSTREAM, chains: { "/**": "anon" } },
      cafe: { upstream: NO_UPSTREAM, path: DECOMPOSED, chains },
    };
    const paths = [`${COMPOSED}/x`, `${DECOMPOSED}/open`];
    expect(await decisionsOf({}, paths, { settings: { apps } })).toEqual(["deny", "allow"]);
  });

  it("count against the bound on work when hundreds are piled on one letter", () => {
    const route = routerOf([COMPOSED, "/**"]);
    expect(route(`/a${"%CC%81%CC%A3".repeat(650)}`)).toMatchObject({ status: 414 });
    expect(route(`/${"e%CC%81".repeat(1000)}`).kind).toBe("route");
  });
});
