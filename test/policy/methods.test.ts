import { beforeAll, describe, expect, it } from "vitest";
import { guard } from "../support/gateway.ts";
import { allWith, statusesOf } from "../support/policy.ts";

describe("a rule with methods", () => {
  let gateway: Awaited<ReturnType<typeof guard>>;
  beforeAll(async () => {
    gateway = await guard({ "GET /hidden": "noAccess", "PUT,delete /**": "noAccess", "/**": "anon" });
  });

  it.each([
    ["GET", "/hidden", 403],
    ["HEAD", "/hidden", 403],
    ["POST", "/hidden", 200],
    ["PUT", "/a", 403],
    ["DELETE", "/a", 403],
    ["PATCH", "/a", 200],
  ])("answers %s %s with %i", async (method, target, status) => {
    expect((await gateway.request(target, { method })).status).toBe(status);
  });

  it.each([
    ["X-HTTP-Method-Override", "DELETE"],
    ["X-HTTP-Method", "delete"],
    ["X-Method-Override", "GET, PUT"],
    ["X_HTTP_METHOD_OVERRIDE", "PUT"],
    ["X-HTTP-Method-Override", ["PATCH", "PUT"]],
  ])("is met by %s: %s", async (name, value) => {
    expect((await gateway.request("/a", { method: "POST", headers: { [name]: value } })).status).toBe(403);
  });

  it("is met by a _method parameter, however it is written", async () => {
    const names = [
      "_method",
      "a=1&_method",
      "a=1;_method",
      "%5F%6dethod",
      ".method",
      "+_method",
      "_method[]",
    ];
    const targets = [...names, "[_method]", "_method%00x", "_method=GET&_method"].map(
      (name) => `/a?${name}=p%55t`,
    );
    expect(await statusesOf(gateway, targets, { method: "POST" })).toEqual(allWith(403, targets));
  });

  it("is not met by a parameter that only looks alike, or by a harmless override", async () => {
    const targets = [
      "/a?method=PUT",
      "/a?pay_method=PUT",
      "/a?_methods=PUT",
      "/a?_method=PATCH",
      "/a?_method=",
    ];
    expect(await statusesOf(gateway, targets, { method: "POST" })).toEqual(allWith(200, targets));
  });

  it("is not escaped by an override", async () => {
    expect((await gateway.request("/a?_method=GET", { method: "DELETE" })).status).toBe(403);
  });
});
