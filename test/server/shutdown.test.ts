import { createServer } from "node:http";
import { describe, expect, it } from "vitest";
import { spawnGateway } from "../support/command.ts";
import { clientOf, writeConfig } from "../support/gateway.ts";
import { lightLoad } from "../support/load.ts";
import { startNginx } from "../support/proxies.ts";
import { startRedis } from "../support/redis.ts";
import { describeWith, freePort, isListening } from "../support/services.ts";
import { serve, startEchoApp } from "../support/upstream.ts";

/** A gateway with one request under way, which the app answers when `finish` is called. */
async function busy(settings) {
  const held = [];
  const app = await serve(createServer((_request, response) => held.push(response)));
  const gateway = await spawnGateway(
    writeConfig({ apps: { app: { upstream: app.url, chains: { "/**": "anon" } } }, ...settings }),
  );
  const answer = gateway.request("/").catch((error) => error);
  await expect.poll(() => held.length).toBe(1);
  return { ...gateway, answer, finish: () => held[0].end("done") };
}

describe.each([1, 2])("SIGTERM with %i workers", (workers) => {
  it("turns readiness off, lets a request finish, and exits 0", async () => {
    const gateway = await busy({ workers, shutdown: { delay: "2s" } });
    const stopped = gateway.stop();
    await expect
      .poll(async () => (await gateway.request("/_auth/ready")).json)
      .toEqual({ status: "stopping" });
    await expect.poll(() => isListening(gateway.port)).toBe(false);
    gateway.finish();
    expect([(await gateway.answer).text, await stopped]).toEqual(["done", 0]);
  });

  it("gives up on a request at the deadline", async () => {
    const gateway = await busy({ workers, shutdown: { deadline: "200ms" } });
    expect([await gateway.stop(), (await gateway.answer).code]).toEqual([0, "ECONNRESET"]);
  });
});

describeWith(["nginx", "redis-server"], "two gateways behind nginx", () => {
  it("lose no request and no login when each restarts in turn", { timeout: 60_000 }, async () => {
    const [app, redis, port] = [await startEchoApp(), await startRedis(), await freePort()];
    const ports = [await freePort(), await freePort()];
    const apps = { app: { upstream: app.url, chains: { "/**": "authc" } } };
    const files = ports.map((listen) =>
      writeConfig({ listen, store: redis.url, trustedProxies: ["127.0.0.1"], apps }),
    );
    const gateways = await Promise.all(files.map((file) => spawnGateway(file)));
    await startNginx(
      `upstream otemon { ${ports.map((each) => `server 127.0.0.1:${each} max_fails=0;`).join(" ")} keepalive 8; }
       server { listen 127.0.0.1:${port}; location / { proxy_pass http://otemon; proxy_http_version 1.1; proxy_set_header Connection ""; } }`,
      port,
    );
    const front = clientOf(`http://127.0.0.1:${port}`);
    const stopLoad = lightLoad(front, "/", { cookie: await front.login("bob") });
    for (const [index, gateway] of gateways.entries()) {
      await expect.poll(gateway.output).toContain('"status":200');
      expect(await gateway.stop()).toBe(0);
      await expect.poll((await spawnGateway(files[index])).output).toContain('"status":200');
    }
    expect(Object.keys(await stopLoad())).toEqual(["200"]);
  });
});
