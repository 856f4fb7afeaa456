import { once } from "node:events";
import { mkdirSync, readFileSync, renameSync, rmSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer, get, type ServerResponse } from "node:http";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { spawnGateway } from "../support/command.ts";
import { guard, runGateway, startGateway, toYaml, USERS, writeConfig } from "../support/gateway.ts";
import { lightLoad, openDescriptors } from "../support/load.ts";
import { serve, startEchoApp } from "../support/upstream.ts";

const CHAINS = { "/a": "anon", "/**": "authc, roles[admin]" };
const WITHIN_TWO_SECONDS = { timeout: 2000 };

function edited({ file }, from, to) {
  return readFileSync(file, "utf8").replace(from, to);
}

function statusOf(gateway, path, cookie) {
  return async () => (await gateway.request(path, { cookie })).status;
}

function logged(gateway, text) {
  return () => gateway.logs.some(({ msg }) => msg.includes(text));
}

describe("a changed gateway.yaml", () => {
  it.each([
    ["in place", (file, text) => writeFileSync(file, text)],
    [
      "by rename",
      (file, text) => {
        writeFileSync(`${file}.new`, text);
        renameSync(`${file}.new`, file);
      },
    ],
  ])("is in force within two seconds when written %s, and sessions go on", async (_how, write) => {
    const gateway = await guard(CHAINS);
    const cookie = await gateway.login("alice");
    for (const [from, to, status] of [
      ["/a: anon", "/a: noAccess", 403],
      ["/a: noAccess", "/a: anon", 200],
    ]) {
      write(gateway.file, edited(gateway, from, to));
      await expect.poll(statusOf(gateway, "/a"), WITHIN_TWO_SECONDS).toBe(status);
    }
    expect(await statusOf(gateway, "/b", cookie)()).toBe(200);
  });

  it("is noticed when a symbolic link is swapped, as Kubernetes does", async () => {
    const app = await startEchoApp();
    const file = writeConfig({ apps: { app: { upstream: app.url, chains: CHAINS } } });
    const original = readFileSync(file, "utf8");
    const at = (name) => join(file, "..", name);
    function publish(version, text) {
      mkdirSync(at(version));
      writeFileSync(at(`${version}/gateway.yaml`), text);
      symlinkSync(version, at("..data_tmp"));
      renameSync(at("..data_tmp"), at("..data"));
    }
    publish("v1", original);
    rmSync(file);
    symlinkSync("..data/gateway.yaml", file);
    const gateway = await runGateway(file);
    publish("v2", original.replace("/a: anon", "/a: noAccess"));
    await expect.poll(statusOf(gateway, "/a"), WITHIN_TWO_SECONDS).toBe(403);
  });

  it.each([
    ["faulty", (text) => text.replace("roles[admin]", "role[admin]"), "unknown filter `role`"],
    ["empty", () => "", "not reloaded"],
    ["cut off inside a chain", (text) => text.slice(0, text.indexOf(", roles[admin]")), "half written"],
  ])("leaves the old policy in force when it is %s, and logs why", async (_how, spoil, why) => {
    const gateway = await guard(CHAINS);
    const cookie = await gateway.login("bob");
    const original = readFileSync(gateway.file, "utf8");
    writeFileSync(gateway.file, spoil(original));
    await expect.poll(logged(gateway, why)).toBe(true);
    expect(await statusOf(gateway, "/b", cookie)()).toBe(403);

    writeFileSync(gateway.file, original.replace("roles[admin]", "roles[editor]"));
    await expect.poll(statusOf(gateway, "/b", cookie)).toBe(200);
  });

  it("is tried again once the users file that it needs is mended", async () => {
    const gateway = await guard(CHAINS, { files: { "other.yaml": "users: [" } });
    writeFileSync(
      gateway.file,
      edited(gateway, "users.yaml", "other.yaml").replace("/a: anon", "/a: noAccess"),
    );
    await expect.poll(logged(gateway, "other.yaml:1")).toBe(true);
    writeFileSync(join(gateway.folder, "other.yaml"), toYaml({ users: USERS }));
    await expect.poll(statusOf(gateway, "/a")).toBe(403);
  });

  it("is loaded when a rule is added with no line break after it", async () => {
    const gateway = await guard({ "/a": "anon" });
    writeFileSync(gateway.file, `${readFileSync(gateway.file, "utf8")}      /b: anon`);
    await expect.poll(statusOf(gateway, "/b")).toBe(200);
  });

  it("says which settings need a restart, and applies the rest", async () => {
    const gateway = await guard(CHAINS);
    writeFileSync(
      gateway.file,
      edited(gateway, "127.0.0.1:0", "127.0.0.1:1").replace("/a: anon", "/a: noAccess"),
    );
    await expect
      .poll(logged(gateway, "`listen` has changed, and takes effect only after a restart"))
      .toBe(true);
    expect(await statusOf(gateway, "/a")()).toBe(403);
  });

  it("keeps an open stream going, and still ends it with its session", async () => {
    let stream: ServerResponse;
    const app = await serve(
      createServer((_request, response) => {
        stream = response.writeHead(200, { "content-type": "text/event-stream" });
        stream.flushHeaders();
      }),
    );
    const gateway = await startGateway({ apps: { app: { upstream: app.url, chains: CHAINS } } });
    const cookie = await gateway.login("alice");
    const [events] = await once(get(`${gateway.url}/events`, { headers: { cookie } }), "response");
    expect(await gateway.server.reload()).toBe(true);
    stream.write("data: later\n\n");
    expect(String(await once(events, "data"))).toBe("data: later\n\n");

    const ended = once(events, "error");
    await gateway.request("/_auth/logout", { cookie });
    expect(String(await ended)).toContain("aborted");
  });

  it("announces mode: report each time", async () => {
    const gateway = await guard(CHAINS, { app: { mode: "report" } });
    await gateway.server.reload();
    expect(
      gateway.logs.filter(({ level, msg }) => level === "warn" && msg.startsWith("NOT PROTECTED")),
    ).toHaveLength(2);
  });
});

describe("a users file that is cut off", () => {
  it("does not bring a disabled account back", async () => {
    const gateway = await guard(CHAINS);
    const file = join(gateway.folder, "users.yaml");
    writeFileSync(file, readFileSync(file, "utf8").replace("disabled: true\n", ""));
    await expect.poll(logged(gateway, "half written")).toBe(true);
    await expect(gateway.login("dave")).rejects.toThrow("401");
  });
});

describe.runIf(process.platform === "linux")("SIGHUP", () => {
  it("reloads 50 times under load, losing no request and leaking no descriptor", async () => {
    const app = await startEchoApp();
    const gateway = await spawnGateway(
      writeConfig({ log: { access: false }, apps: { app: { upstream: app.url, chains: CHAINS } } }),
    );
    const cookie = await gateway.login("alice");
    const before = openDescriptors(gateway.child.pid);
    const stopLoad = lightLoad(gateway, "/b", { cookie });
    for (let reloads = 1; reloads <= 50; reloads++) {
      gateway.child.kill("SIGHUP");
      await expect
        .poll(() => gateway.output().split("configuration reloaded").length - 1, { interval: 10 })
        .toBe(reloads);
    }
    expect(Object.keys(await stopLoad())).toEqual(["200"]);
    gateway.child.kill("SIGHUP");
    await expect
      .poll(() => openDescriptors(gateway.child.pid), { timeout: 2000 })
      .toBeLessThanOrEqual(before);
    await expect.poll(() => app.sockets.size, { timeout: 2000 }).toBe(0);
  });
});
