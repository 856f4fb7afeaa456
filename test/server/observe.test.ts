import { Writable } from "node:stream";
import { setImmediate as nextTurn } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { LineWriter } from "../../src/base/line-writer.ts";
import { basic } from "../support/client.ts";
import { spawnGateway } from "../support/command.ts";
import { guard, PASSWORD, startGateway, writeConfig } from "../support/gateway.ts";
import { metricsOf } from "../support/metrics.ts";
import { freePort } from "../support/services.ts";
import { startEchoApp } from "../support/upstream.ts";

describe("metrics", () => {
  it("count decisions, logins and failures, under labels that no client chooses", async () => {
    const app = await startEchoApp();
    const gateway = await startGateway({
      metrics: { listen: 0 },
      apps: {
        app: { upstream: app.url, chains: { "/**": "authc" } },
        trial: { upstream: app.url, path: "/trial", mode: "report", chains: { "/trial/**": "noAccess" } },
        down: {
          upstream: `http://127.0.0.1:${await freePort()}`,
          path: "/down",
          chains: { "/down": "anon" },
        },
      },
    });
    const cookie = await gateway.login("bob");
    await gateway.request("/login", { form: { username: "chosen", password: "x" } });
    await gateway.request("/chosen", { cookie, headers: { host: "chosen.test" } });
    await gateway.server.reload();
    for (const path of ["/chosen", "/chosen2", "/trial", "/down", "/metrics"]) {
      await gateway.request(path);
    }
    const scrape = () => metricsOf(JSON.stringify(gateway.logs));
    await expect.poll(scrape).toMatchObject({
      'otemon_decisions_total{app="app",rule="/**",decision="allow"}': 1,
      'otemon_decisions_total{app="app",rule="/**",decision="login"}': 3,
      'otemon_reported_total{app="trial",rule="/trial/**",decision="deny"}': 1,
      'otemon_logins_total{result="success"}': 1,
      'otemon_logins_total{result="failure"}': 1,
      'otemon_upstream_errors_total{app="down",problem="badGateway"}': 1,
      'otemon_request_duration_seconds_count{app="app",status="3xx"}': 3,
      otemon_store_errors_total: 0,
    });
    expect(JSON.stringify(await scrape())).not.toContain("chosen");
  });

  it("count errors of the store, which also turn readiness off and leave health on", async () => {
    const gateway = await guard(
      { "/**": "anon" },
      { settings: { metrics: { listen: 0 }, store: `redis://127.0.0.1:${await freePort()}` } },
    );
    expect(await gateway.request("/_auth/ready")).toMatchObject({
      status: 503,
      json: { status: "store unavailable" },
    });
    expect((await gateway.request("/_auth/health")).status).toBe(200);
    expect((await metricsOf(JSON.stringify(gateway.logs))).otemon_store_errors_total).toBe(1);
  });
});

describe("the log", () => {
  it("names the user and the rule, and no secret", async () => {
    const gateway = await guard(
      { "/api": "authcBasic", "/token": "authcBearer", "/**": "authc" },
      { settings: { log: { level: "debug" } } },
    );
    const cookie = await gateway.login("bob");
    await gateway.request("/login", { form: { username: "SECRET", password: "SECRET" } });
    await gateway.request("/api", { headers: basic("bob", PASSWORD) });
    await gateway.request("/token", { headers: { authorization: "Bearer SECRET" } });
    for (const target of [
      "/a%3Bjsessionid=SECRET/b",
      "http://a:SECRET@b/",
      "/a/../b?token=SECRET",
      "/last;jsessionid=SECRET?code=SECRET",
    ]) {
      await gateway.request(target, {
        cookie: `${cookie}; own=SECRET`,
        headers: { referer: "http://a/?SECRET" },
      });
    }
    await expect
      .poll(() => gateway.logs.at(-1))
      .toMatchObject({ msg: "request", path: "/last;", user: "bob", rule: "/**", status: 200 });
    for (const secret of [
      "SECRET",
      PASSWORD,
      cookie.split("=")[1],
      basic("bob", PASSWORD).authorization.slice(6),
    ]) {
      expect(JSON.stringify(gateway.logs)).not.toContain(secret);
    }
  });

  it("drops lines, and says so, in place of growing while nobody reads", async () => {
    const waiting = [];
    let written = "";
    const reader = new Writable({
      write(chunk, _encoding, done) {
        written += chunk;
        waiting.push(done);
      },
    });
    const writer = new LineWriter(reader);
    for (let count = 0; count < 20_000; count++) {
      writer.write(`${"x".repeat(999)}\n`);
    }
    expect(reader.writableLength).toBeLessThanOrEqual(4096);
    async function drain() {
      await nextTurn();
      while (waiting.length > 0) {
        waiting.shift()();
        await nextTurn();
      }
    }
    await drain();
    writer.write("last\n");
    await drain();
    expect(written.length).toBeLessThan(5 * 1024 * 1024);
    const lines = written.trim().split("\n");
    expect(JSON.parse(lines.at(-2)).dropped + lines.length - 2).toBe(20_000);
  });

  it.each(["pause", "destroy"])(
    "stalls neither requests nor shutdown after its reader's %s",
    async (fate) => {
      const app = await startEchoApp();
      const gateway = await spawnGateway(
        writeConfig({ apps: { app: { upstream: app.url, chains: { "/**": "anon" } } } }),
      );
      gateway.child.stdout[fate]();
      for (let count = 0; count < 600; count++) {
        expect((await gateway.request(`/${"x".repeat(1000)}`)).status).toBe(200);
      }
      expect(await gateway.stop()).toBe(0);
    },
  );
});
