import { expect, it } from "vitest";
import { guardOldApp } from "./old-app.ts";

const SIGN_IN = { form: "/wiki/enter", logout: "/wiki/leave" };
const MOVED = {
  path: "/wiki",
  upstreamPath: "/",
  hostHeader: "intranet.internal",
  headers: { request: { set: { "X-Site": "west" } }, response: { set: { "Cache-Control": "max-age=60" } } },
  chains: { "/**": "user" },
};

it("signs in to an app under another path and name, as its later requests will look", async () => {
  const { app, browser } = await guardOldApp(SIGN_IN, { app: MOVED });
  const alice = await browser().login("alice");
  const page = await alice.go("/wiki/page?a=1");
  expect([page.text, page.headers["cache-control"]]).toEqual(["alice at /page?a=1", "no-store"]);
  expect(app.seen.map(({ method, url }) => `${method} ${url}`)).toEqual([
    "GET /enter",
    "POST /session",
    "GET /home",
    "GET /page?a=1",
  ]);
  for (const { headers } of app.seen) {
    expect(headers).toMatchObject({
      host: "intranet.internal",
      "x-site": "west",
      "x-forwarded-prefix": "/wiki",
    });
  }
  expect(app.seen[1].headers).toMatchObject({
    origin: "http://intranet.internal",
    referer: "http://intranet.internal/enter",
  });
  expect(
    [alice.cookies("/wiki/"), alice.cookies("/other")].map((each) => each.includes("APPSESS=otm1.")),
  ).toEqual([true, false]);
});

it("signs in again when such an app redirects to its form, and signs out of both", async () => {
  const routes = {
    "/away": ({ session, go }) => session?.user === undefined && go("http://intranet.internal/enter"),
  };
  const { app, browser } = await guardOldApp(SIGN_IN, { app: MOVED, old: { routes } });
  const alice = await browser().login("alice");
  for (const path of ["/page", "/page", "/away"]) {
    expect(await alice.text(`/wiki${path}`)).toBe(`alice at ${path}`);
    app.sessions.clear();
  }
  expect(await alice.text("/wiki/leave")).toContain("You are signed out");
  expect(app.seen.at(-1).url).toBe("/leave");
});

it("sends the password to no part of the server outside the moved prefix", async () => {
  const routes = { "/app/enter": ({ showForm }) => showForm() };
  const { app, browser } = await guardOldApp(SIGN_IN, {
    app: { ...MOVED, upstreamPath: "/app" },
    old: { routes },
  });
  await (await browser().login("alice")).go("/wiki/page");
  expect(app.seen.map(({ url }) => url)).toEqual(["/app/enter"]);
});

it("lets no listed origin read the page that sends someone on to the app's form", async () => {
  const headers = { origin: "http://ui.test" };
  const { browser } = await guardOldApp(
    {},
    { app: { cors: { origins: headers.origin } }, old: { form: "<p>No form</p>" } },
  );
  const page = await (await browser().login("alice")).send("/page", { headers });
  expect([page.text, page.headers["access-control-allow-origin"]]).toEqual([
    expect.stringContaining("yourself"),
    undefined,
  ]);
});
