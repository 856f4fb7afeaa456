import { describe, expect, it } from "vitest";
import { loadConfig } from "../../src/config/load.ts";
import { makeRedisCertificates } from "../support/redis-certificates.ts";
import { describeWith } from "../support/services.ts";
import { writeStoreConfig } from "../support/stores.ts";

const url = "redis://127.0.0.1";
const read = async (store) => (await loadConfig(writeStoreConfig({ store }), {})).store;
const complaintOf = (store) =>
  read(store).then(
    () => "",
    (error) => error.message,
  );

describe("the store setting", () => {
  it("means the same as a URL and as a map", async () => {
    const settings = await read("rediss://me:p%40ss@[::1]:6380/2");
    expect(JSON.parse(JSON.stringify(settings))).toEqual({
      servers: { kind: "single", nodes: [{ host: "::1", port: 6380 }] },
      username: "me",
      password: "p@ss",
      database: 2,
      prefix: "otemon:",
      tls: {},
    });
    const map = { url: "redis://[::1]:6380", username: "me", password: "p@ss", database: 2, tls: true };
    expect(JSON.stringify(await read(map))).toBe(JSON.stringify(settings));
  });

  it.each([
    ["http://:hunter2@127.0.0.1", "starts with redis://"],
    ["redis://:hunter2@127.0.0.1?enableOfflineQueue=true", "only a database number"],
    ["redis://:hunter2%@127.0.0.1", "`%25`"],
    [{ password: "hunter2" }, "exactly one of"],
    [{ url, cluster: ["127.0.0.1:1"] }, "exactly one of"],
    [{ url: "redis://:hunter2@127.0.0.1", password: "hunter2" }, "has a password too"],
    [{ url, username: "me" }, "needs a password"],
    [{ url, pasword: "hunter2" }, "did you mean `password`"],
    [{ url, prefix: "{a}" }, "letters, digits"],
    [{ cluster: ["redis://:hunter2@127.0.0.1:1"] }, "a host and a port"],
    [{ cluster: ["127.0.0.1:1"], database: 1 }, "only database 0"],
    [{ sentinel: { nodes: ["127.0.0.1:1"] } }, "`master` is missing"],
    [{ url: "rediss://127.0.0.1", tls: false }, "always uses TLS"],
    [{ url, tls: { ca: "missing.pem" } }, "no such file"],
    [{ url, tls: { ca: "users.yaml" } }, "no PEM certificate"],
    [{ url, tls: { key: "users.yaml" } }, "go together"],
  ])("refuses %j, saying where and without the password", async (store, expected) => {
    const complaint = await complaintOf(store);
    expect(complaint).toContain(expected);
    expect(complaint).toMatch(/gateway\.yaml:\d+:\d+: /);
    expect(complaint).not.toContain("hunter2");
  });
});

describeWith(["openssl"], "the store's TLS files", () => {
  it("refuses a key that is not the certificate's", async () => {
    const { cert, caKey } = makeRedisCertificates();
    expect(await complaintOf({ url, tls: { cert, key: caKey } })).toContain("not the unencrypted PEM key");
  });
});
