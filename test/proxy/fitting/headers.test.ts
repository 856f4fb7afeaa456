import { describe, expect, it } from "vitest";
import { problemsOf, writeChains } from "../../support/config.ts";
import { ask, CHUNKED, FORWARDED, guardWire, head } from "../../support/wire.ts";

describe("headers", () => {
  it("are set and removed in a request, in every spelling and in trailers", async () => {
    const request = { set: { "X-Site": "wést" }, remove: ["Accept-Charset", "X-Forwarded-Host"] };
    const gateway = await guardWire({ headers: { request } });
    const forged = ["X-Site: a", "x_site: b", "X.SITE: c", "accept_charset: d"];
    const start = ask("POST /", ...forged, "Connection: X-Site", "X-Other: e", CHUNKED);
    const { server } = await gateway.open(start + head("0", ...forged, "X-Sum: 1"));
    const { endToEnd, trailers } = await server.message();
    expect(endToEnd).toEqual([
      "Host: app.test",
      "X-Other: e",
      ...FORWARDED.slice(0, 2),
      "X-Site: w\xc3\xa9st",
    ]);
    expect(trailers).toEqual(["X-Sum: 1"]);
  });

  it("are set and removed in a reply, and leave the others in their order", async () => {
    const response = { set: { "X-Frame-Options": "DENY" }, remove: "Server" };
    const gateway = await guardWire({ headers: { response } });
    const { client, server } = await gateway.open(ask("GET /"));
    const own = ["b: 1", "SERVER: old", "x-frame-options: SAMEORIGIN", "A: 2", "Server: older"];
    await server.send(head("HTTP/1.1 404 Gone", ...own, "Content-Length: 0"));
    expect((await client.head()).endToEnd).toEqual(["b: 1", "A: 2", "X-Frame-Options: DENY"]);
  });
});

describe("a mistake in fitting an app", () => {
  const set = (side, headers) => ({ headers: { [side]: { set: headers } } });

  it.each([
    ...["Content-Length", "transfer_encoding", "Connection", "Upgrade", "Expect", "Content-Encoding"].flatMap(
      (name) => [
        [set("request", { [name]: "1" }), "framing"],
        [{ headers: { response: { remove: [name] } } }, "framing"],
      ],
    ),
    [set("request", { Host: "a" }), "use `hostHeader`"],
    [set("request", { Remote_User: "root" }), "apps believe"],
    [set("request", { "X-Original-URL": "/admin" }), "apps believe"],
    [set("request", { "X-Forwarded-For": "10.0.0.1" }), "written by the gateway"],
    [
      { ...set("request", { x_user: "root" }), identity: { "X-User": "username" } },
      "identity header of `app`",
    ],
    [
      { ...set("request", { Authorization: "a" }), signIn: { basic: true, credentials: "same" } },
      "signIn.basic",
    ],
    [set("request", { "X-A": "1", x_a: "2" }), "named twice"],
    [set("request", { "X-A": "1\r\nRemote-User: root" }), "line break"],
    [set("response", { "X-A": "1\n2" }), "line break"],
    [set("response", { "X A:": "1" }), "letters, digits and hyphens"],
    [set("response", { "Set-Cookie": "a=1" }), "the app's cookies"],
    [{ hostHeader: "upstraem" }, "did you mean `upstream`"],
    [{ hostHeader: "preserve" }, "write `client`"],
    [{ hostHeader: "http://intranet" }, "with no scheme"],
    [{ hostHeader: "a\r\nb" }, "with no scheme"],
    [{ upstreamPath: "pma" }, "starts with a slash"],
    [{ upstreamPath: "/a/.." }, "plain path"],
    [{ upstream: "http://127.0.0.1:9/pma" }, "a path goes in `upstreamPath`"],
    [{ upstream: "unix:app.sock" }, "whole path"],
    [{ upstream: "http://unix:/run/app.sock" }, "`unix:/run/app.sock`"],
    [{ upstream: `unix:/${"a".repeat(120)}` }, "at most"],
    [{ cors: { origins: "*" } }, "name each origin"],
    [{ cors: { origins: ["null"] } }, "write a URL"],
    [{ cors: { origins: ["https://ui.test/app"] } }, "only a scheme, a host and a port"],
  ])("is reported at its line: %j", async (app, message) => {
    const problems = await problemsOf(writeChains({ "/**": "anon" }, { app }));
    expect(problems).toEqual([expect.stringContaining(message)]);
    expect(problems[0]).toMatch(/^gateway\.yaml:\d+:\d+: /);
  });

  it("is reported where another proxy forwards", async () => {
    const settings = { publicUrl: "https://login.test", trustedProxies: ["127.0.0.1"] };
    const file = writeChains({ "/**": "anon" }, { app: { upstream: undefined, rewrite: true }, settings });
    expect(await problemsOf(file)).toEqual([
      expect.stringContaining("`rewrite` has no effect without an `upstream`"),
    ]);
  });

  it("is found in a variable too, which is not shown", async () => {
    const file = writeChains({ "/**": "anon" }, { app: set("request", { "X-Key": "$".concat("{KEY}") }) });
    const problems = await problemsOf(file, { KEY: "top-secret\nX-Admin: 1" });
    expect(problems).toEqual([expect.stringContaining("line break")]);
    expect(problems[0]).not.toContain("top-secret");
  });
});
