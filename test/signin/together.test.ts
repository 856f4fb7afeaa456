import { once } from "node:events";
import { request, type ServerResponse } from "node:http";
import { describe, expect, it } from "vitest";
import { PEOPLE, times } from "../support/accounts.ts";
import { AS_BROWSER } from "../support/client.ts";
import { PASSWORD, quickHash, toYaml } from "../support/gateway.ts";
import { connectHttp2 } from "../support/http2.ts";
import { metricsOf } from "../support/metrics.ts";
import { freePort } from "../support/services.ts";
import { guardTls } from "../support/tls.ts";
import { guardOldApp, startOldApp } from "./old-app.ts";

describe("signing in, beside other features", () => {
  it("works over HTTP/2, where cookies come in pieces", async () => {
    const old = await startOldApp();
    const signIn = { form: "/enter", credentials: "same" };
    const { port } = await guardTls({
      tls: { http2: true },
      app: { upstream: old.url, signIn, chains: { "/**": "user" } },
    });
    const client = connectHttp2(port);
    const session = await client.login("alice", PASSWORD);
    const { headers } = await client.fetch("GET /x", { ...AS_BROWSER, cookie: session });
    const cookie = [session, ...headers["set-cookie"].map((line) => line.split(";")[0])];
    expect((await client.fetch("GET /x", { ...AS_BROWSER, cookie })).text).toBe("alice at /x");
    expect(old.seen[1].headers.origin).toBe("https://app.test");
    old.sessions.clear();
    expect((await client.fetch("GET /x", { ...AS_BROWSER, cookie })).headers.location).toBe("/home");
  });

  it("uses one living member of a pool, and keeps the browser there", async () => {
    const members = [await startOldApp(), await startOldApp()];
    const upstream = [`http://127.0.0.1:${await freePort()}`, ...members.map(({ url }) => url)];
    const { browser } = await guardOldApp({}, { app: { upstream, sticky: true } });
    const alice = await browser().login("alice");
    await alice.go("/");
    expect(await times(6, () => alice.text("/x"))).toEqual(Array(6).fill("alice at /x"));
    expect(members.map(({ attempts }) => attempts.length).sort()).toEqual([0, 1]);
  });

  it("keeps apart two people who have one name in two realms", async () => {
    const realms = [
      { type: "file", path: "users.yaml" },
      { type: "file", name: "guests", path: "guests.yaml" },
    ];
    const guests = toYaml({ users: { alice: { password: await quickHash("another's") } } });
    const { browser } = await guardOldApp(
      { credentials: "ask" },
      { settings: { realms }, files: { "guests.yaml": guests }, users: PEOPLE },
    );
    expect((await (await browser().login("alice")).answer("bob", PASSWORD)).text).toBe("bob at /");
    const other = browser();
    await other.send("/login", { form: { username: "alice", password: "another's" } });
    expect(await other.text("/")).not.toContain("bob at");
  });

  it("is counted in the metrics", async () => {
    const { browser, one, two } = await guardOldApp({}, { settings: { metrics: { listen: 0 } } });
    await (await browser().login("alice")).go("/");
    await (await browser().login("carol")).go("/");
    const scraped = await Promise.all([one, two].map(({ logs }) => metricsOf(JSON.stringify(logs))));
    const total = (result) =>
      scraped.reduce(
        (sum, each) => sum + (each[`otemon_app_sign_ins_total{app="wiki",result="${result}"}`] ?? 0),
        0,
      );
    expect([total("accepted"), total("refused")]).toEqual([1, 1]);
  });

  /** The app sends a first piece, and the rest only when the client has it. */
  it.each([
    ["a download", { "content-type": "application/zip" }],
    ["an HTML attachment", { "content-type": "text/html", "content-disposition": "attachment" }],
    ["an event stream", { "content-type": "text/event-stream" }],
    ["a page that comes bit by bit", { "content-type": "text/html" }],
  ])("does not hold back %s", async (_kind, headers) => {
    let open: ServerResponse;
    const routes = {
      "/slow": ({ response }) => {
        open = response.writeHead(200, headers);
        open.write("first ");
      },
    };
    const { browser, one } = await guardOldApp({}, { old: { routes } });
    const alice = await browser().login("alice");
    await alice.go("/");
    const asked = request(`${one.url}/slow`, {
      agent: false,
      headers: { ...AS_BROWSER, cookie: alice.cookies() },
    });
    const [reply] = await once(asked.end(), "response");
    let text = "";
    for await (const chunk of reply) {
      text += chunk;
      open.end("second");
    }
    expect(text).toBe("first second");
  });

  it("passes on a long page whole, and does not look past its first 256 KiB", async () => {
    const html = `${"é".repeat(2 ** 20)}signed out`;
    const routes = { "/long": ({ page }) => page(html) };
    const { browser, app } = await guardOldApp({ signedOutText: "signed out" }, { old: { routes } });
    expect((await (await browser().login("alice")).text("/long")) === html).toBe(true);
    expect(app.attempts).toHaveLength(1);
  });

  it("passes an upload on as it comes, though it watches for a sign-out field", async () => {
    const { browser, one, app } = await guardOldApp({ logoutField: "logout" });
    const alice = await browser().login("alice");
    await alice.go("/");
    const headers = { cookie: alice.cookies(), "content-type": "application/x-www-form-urlencoded" };
    const asked = request(`${one.url}/save`, { agent: false, method: "POST", headers });
    asked.write("text=first");
    await once(app.server, "request");
    const [reply] = await once(asked.end(`${"x".repeat(10_000)}&logout=1`), "response");
    expect((await reply.toArray()).join("")).toBe("alice at /save");
  });
});
