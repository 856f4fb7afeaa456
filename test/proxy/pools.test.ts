import { createServer } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { describe, expect, it } from "vitest";
import { problemsOf, writeChains } from "../support/config.ts";
import { startGateway } from "../support/gateway.ts";
import { freePort } from "../support/services.ts";
import { serve, startEchoApp } from "../support/upstream.ts";
import { ask, guardWire, startWireApp } from "../support/wire.ts";

const chains = { "/**": "anon" };

function balance(members, settings = {}) {
  return startGateway({ apps: { app: { upstream: members.map(({ url }) => url), chains, ...settings } } });
}

/** Members that can be stopped and started again on their ports. */
function startMembers(...names) {
  return Promise.all(names.map(async (name) => startEchoApp(name, await freePort())));
}

async function whoAnswers(gateway, times, options = {}) {
  const names = [];
  while (names.length < times) {
    names.push((await gateway.request("/", options)).json.app);
  }
  return names.sort().join("");
}

const changesIn = ({ logs }) => logs.flatMap(({ msg }) => /^an upstream is (\w+)/.exec(msg)?.[1] ?? []);

describe("a pool", () => {
  it("takes its members in turn, and sets no cookie", async () => {
    const gateway = await balance(await startMembers("a", "b", "c"));
    expect(await whoAnswers(gateway, 6)).toBe("aabbcc");
    expect((await gateway.request("/")).setCookies).toEqual([]);
  });

  it("gives a request that could not connect, body and all, to another member", async () => {
    const [a, b] = await startMembers("a", "b");
    await a.close();
    const gateway = await balance([a, b], { retryDeadAfter: "1h" });
    for (const body of ["one", "two"]) {
      expect((await gateway.request("/", { body })).json).toMatchObject({ app: "b", body });
    }
    await startEchoApp("a", a.port);
    expect(await whoAnswers(gateway, 4)).toBe("bbbb");
    expect(changesIn(gateway)).toEqual(["down"]);
  });

  it("tries a dead member again later", async () => {
    const [a, b] = await startMembers("a", "b");
    await a.close();
    const gateway = await balance([a, b], { retryDeadAfter: "100ms" });
    expect(await whoAnswers(gateway, 2)).toBe("bb");
    await startEchoApp("a", a.port);
    await expect.poll(() => whoAnswers(gateway, 4)).toBe("aabb");
    expect(changesIn(gateway)).toEqual(["down", "back"]);
  });

  it("gives 502 when all are dead, and recovers as soon as one is back", async () => {
    const members = await startMembers("a", "b");
    await Promise.all(members.map((member) => member.close()));
    const gateway = await balance(members, { retryDeadAfter: "1h" });
    expect((await gateway.request("/")).status).toBe(502);
    await startEchoApp("b", members[1].port);
    expect(await whoAnswers(gateway, 2)).toBe("bb");
  });

  it.each(["GET", "POST"])("does not repeat a %s that a member received", async (method) => {
    let received = 0;
    const hangUp = ({ socket }) => {
      received += 1;
      socket.destroy();
    };
    const gateway = await balance([await serve(createServer(hangUp)), await serve(createServer(hangUp))]);
    expect([(await gateway.request("/", { method })).status, received]).toEqual([502, 1]);
  });

  it.each([
    [{ upstream: [] }, "must not be empty"],
    [{ upstream: ["http://a.test", "http://A.test:80/"] }, "already in the list"],
    [{ upstream: undefined, sticky: true }, "no effect without"],
    [{ sticky: { secret: "short" } }, "at least 16"],
    [{ healthCheck: { path: "/a b" } }, "starts with a slash"],
    [{ healthCheck: { path: "/", host: "a b" } }, "write a host name"],
  ])("is checked at load: %j", async (app, message) => {
    expect(await problemsOf(writeChains(chains, { app }))).toContainEqual(expect.stringContaining(message));
  });
});

describe("health checks", () => {
  it("take a member out and bring it back, and stop with the gateway", async () => {
    const checks = [];
    let status = 503;
    const ailing = await serve(
      createServer(({ url, headers }, response) => {
        checks.push(`${headers.host}${url}`);
        response.writeHead(url === "/health" ? status : 200).end('{"app":"a"}');
      }),
    );
    const healthCheck = { path: "/health", host: "app.test", interval: "20ms", timeout: "20s", failures: 3 };
    const gateway = await balance([ailing, await startEchoApp("b")], { healthCheck });
    await expect.poll(() => changesIn(gateway)).toEqual(["down"]);
    expect(checks.slice(0, 3)).toEqual(Array(3).fill("app.test/health"));
    expect(await whoAnswers(gateway, 4)).toBe("bbbb");
    status = 204;
    await expect.poll(() => whoAnswers(gateway, 4)).toBe("aabb");
    await gateway.close();
    await expect.poll(() => ailing.sockets.size).toBe(0);
    const { length } = checks;
    await sleep(200);
    expect(checks.length).toBeLessThanOrEqual(length + 1);
  });

  it("fail a member that hangs, and leave no connection to it", async () => {
    const silent = await startWireApp();
    const gateway = await balance([silent], { healthCheck: { path: "/", timeout: "100ms", failures: 1 } });
    await (await silent.accept()).closed;
    await expect.poll(() => changesIn(gateway)).toEqual(["down"]);
  });
});

describe("stickiness", () => {
  it("keeps a browser on one member on every gateway, unseen by the app", async () => {
    const members = await startMembers("a", "b", "c");
    const [one, two] = [await balance(members, { sticky: true }), await balance(members, { sticky: true })];
    const { cookie, setCookies, json } = await one.request("/");
    expect(setCookies).toEqual([
      expect.stringMatching(/^otemon_upstream=[\w-]{8}\.[123]; Path=\/; HttpOnly; SameSite=Lax$/),
    ]);
    expect(await whoAnswers(two, 3, { cookie })).toBe(json.app.repeat(3));
    const again = await one.request("/", { cookie: `x=1; ${cookie}` });
    expect([again.setCookies, again.json.headers.cookie]).toEqual([[], "x=1"]);
  });

  it("with a secret, survives an edit of the list", async () => {
    const [a, b, c] = await startMembers("a", "b", "c");
    const sticky = { secret: "sixteen characters" };
    const { cookie, json } = await (await balance([a, b], { sticky })).request("/");
    expect(await whoAnswers(await balance([b, c, a], { sticky }), 3, { cookie })).toBe(json.app.repeat(3));
    const stranger = await balance([a, b], { sticky: { secret: "another long secret" } });
    expect(await whoAnswers(stranger, 2, { cookie })).toBe("ab");
  });

  it("moves a browser for good when its member dies", async () => {
    const members = await startMembers("a", "b");
    const gateway = await balance(members, { sticky: true, retryDeadAfter: "1ms" });
    const first = await gateway.request("/");
    const dead = members[first.json.app === "a" ? 0 : 1];
    await dead.close();
    const moved = await gateway.request("/", { cookie: first.cookie });
    await startEchoApp(first.json.app, dead.port);
    expect(await whoAnswers(gateway, 2, { cookie: moved.cookie })).toBe(moved.json.app.repeat(2));
  });

  it("ignores a value that names no member", async () => {
    const outsider = await startEchoApp("outsider");
    const gateway = await balance(await startMembers("a", "b"), { sticky: true });
    const { cookie: real } = await gateway.request("/");
    for (const cookie of [
      `otemon_upstream=${outsider.url}`,
      real.replace(/\d$/, "3"),
      "otemon_upstream=__proto__",
    ]) {
      expect(await whoAnswers(gateway, 2, { cookie })).toBe("ab");
    }
  });

  it("keeps two apps on one host apart", async () => {
    const upstream = (await startMembers("a", "b")).map(({ url }) => url);
    const gateway = await startGateway({
      apps: {
        root: { upstream, sticky: true, chains },
        wiki: { upstream, sticky: true, path: "/wiki", chains },
      },
    });
    const root = await gateway.request("/");
    for (const _ of upstream) {
      const wiki = await gateway.request("/wiki/", { cookie: root.cookie });
      expect(wiki.setCookies).toEqual([expect.stringContaining("; Path=/wiki;")]);
      const again = await gateway.request("/wiki/", { cookie: `${root.cookie}; ${wiki.cookie}` });
      expect([again.json.app, again.setCookies]).toEqual([wiki.json.app, []]);
    }
  });
});

describe("a client that leaves just before its app does", () => {
  it("causes no warning", async () => {
    const gateway = await guardWire();
    const { client, server } = await gateway.open(ask("GET /"));
    await server.head();
    client.socket.destroy();
    server.socket.destroy();
    await expect.poll(() => gateway.logs.find(({ msg }) => msg === "request")?.status).toBe(499);
    expect(gateway.logs.filter(({ msg }) => msg.includes("no answer"))).toEqual([]);
  });
});
