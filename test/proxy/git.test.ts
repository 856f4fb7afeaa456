import { spawn } from "node:child_process";
import { randomBytes } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { expect, it } from "vitest";
import { folderWith } from "../support/cleanup.ts";
import { run } from "../support/command.ts";
import { PASSWORD, startGateway } from "../support/gateway.ts";
import { describeWith } from "../support/services.ts";
import { serve } from "../support/upstream.ts";

const ISOLATED = {
  GIT_CONFIG_GLOBAL: "/dev/null",
  GIT_CONFIG_NOSYSTEM: "1",
  GIT_TERMINAL_PROMPT: "0",
  no_proxy: "*",
};

/** Runs `git http-backend` as a CGI program. It takes a push only from a REMOTE_USER. */
async function startGitServer(root) {
  const seen = [];
  const server = createServer(async (request, response) => {
    const { method, headers } = request;
    const [path, query = ""] = request.url.split("?");
    seen.push(headers);
    const backend = spawn("git", ["http-backend"], {
      env: {
        ...ISOLATED,
        PATH: process.env.PATH,
        GIT_PROJECT_ROOT: root,
        GIT_HTTP_EXPORT_ALL: "1",
        REQUEST_METHOD: method,
        PATH_INFO: path,
        QUERY_STRING: query,
        CONTENT_TYPE: headers["content-type"],
        HTTP_CONTENT_ENCODING: headers["content-encoding"],
        HTTP_GIT_PROTOCOL: headers["git-protocol"],
        REMOTE_USER: headers["remote-user"],
      },
    });
    request.pipe(backend.stdin.on("error", () => {}));
    const output = await buffer(backend.stdout);
    const headEnd = output.indexOf("\r\n\r\n");
    const lines = output.subarray(0, headEnd).toString().split("\r\n");
    const { Status = "200", ...fields } = Object.fromEntries(lines.map((line) => line.split(": ")));
    response.writeHead(Number.parseInt(Status, 10), fields).end(output.subarray(headEnd + 4));
  });
  return { ...(await serve(server)), seen };
}

describeWith(["git"], "git over HTTP", () => {
  it("pushes and clones through authcBasic, for those whom the rules allow", async () => {
    const cwd = folderWith();
    const attempt = (...args) => run("git", args, { cwd, env: ISOLATED });
    const git = async (...args) => expect(await attempt(...args)).toMatchObject({ code: 0 });
    const app = await startGitServer(cwd);
    const chains = { "/*/git-receive-pack": "authcBasic, roles[admin]", "/**": "authcBasic" };
    const gateway = await startGateway({ apps: { git: { upstream: app.url, identity: "headers", chains } } });
    const remote = (name, password = PASSWORD) =>
      `http://${name}:${encodeURIComponent(password)}@127.0.0.1:${gateway.port}/repo.git`;

    // Beyond 1 MiB, git sends its pack in chunks.
    const content = randomBytes(3_000_000);
    await git("init", "--bare", "--initial-branch=main", "repo.git");
    await git("init", "--initial-branch=main", "work");
    writeFileSync(join(cwd, "work/data"), content);
    await git("-C", "work", "add", "data");
    await git(
      "-C",
      "work",
      "-c",
      "user.name=A",
      "-c",
      "user.email=a@example.com",
      "commit",
      "-m",
      "Add data",
    );

    expect((await attempt("clone", remote("bob", "wrong"), "refused")).stderr).toContain(
      "Authentication failed",
    );
    expect(app.seen).toEqual([]);
    expect((await attempt("-C", "work", "push", remote("bob"), "main")).stderr).toContain("403");
    await git("-C", "work", "push", remote("alice"), "main");
    await git("clone", remote("bob"), "copy");

    expect(readFileSync(join(cwd, "copy/data")).equals(content)).toBe(true);
    expect(app.seen.some((headers) => headers["transfer-encoding"] === "chunked")).toBe(true);
    expect(app.seen.filter((headers) => "authorization" in headers)).toEqual([]);
  }, 90_000);
});
