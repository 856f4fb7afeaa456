import { existsSync, readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { APACHE_DAV_NEEDS, startApacheDav } from "../../support/apps/apache-dav.ts";
import { folderWith } from "../../support/cleanup.ts";
import { basic, request } from "../../support/client.ts";
import { run } from "../../support/command.ts";
import { guard, PASSWORD } from "../../support/gateway.ts";
import { connectHttp2 } from "../../support/http2.ts";
import { describeWith } from "../../support/services.ts";
import { guardTls } from "../../support/tls.ts";

describeWith(["rclone", "openssl", ...APACHE_DAV_NEEDS], "Subversion and WebDAV behind TLS", () => {
  let apache: Awaited<ReturnType<typeof startApacheDav>>;
  const ALICE = basic("alice", PASSWORD);
  const SETTINGS = [
    ["as-is", { rewrite: true }],
    ["upstream", { rewrite: true, hostHeader: "upstream" }],
    [
      "named",
      {
        rewrite: true,
        hostHeader: "intranet.internal",
        signIn: { basic: true, credentials: "same" },
        chains: { "/**": "authcBasic" },
      },
    ],
  ];

  beforeAll(async () => {
    apache = await startApacheDav({ alice: PASSWORD });
  });

  async function start(app) {
    const gateway = await guardTls({ app: { upstream: apache.url, ...app } });
    const cwd = folderWith({ "report.txt": "figures" });
    const svn = (...args) =>
      run("svn", [
        ...["--non-interactive", "--no-auth-cache", "--config-dir", join(cwd, "config")],
        ...[
          "--trust-server-cert-failures=unknown-ca,cn-mismatch",
          "--username",
          "alice",
          "--password",
          PASSWORD,
        ],
        ...args,
      ]);
    const rclone = (...args) =>
      run("rclone", [
        ...["--config", join(cwd, "rclone.conf"), "--cache-dir", cwd, "--no-check-certificate", "--quiet"],
        ...["--webdav-url", `${gateway.url}/dav/`, "--header", `Authorization: ${ALICE.authorization}`],
        ...args,
      ]);
    const statusesOf = (wanted) =>
      gateway.logs.filter(({ method }) => method === wanted).map(({ status }) => status);
    return { ...gateway, cwd, svn, rclone, statusesOf };
  }

  it("cannot copy without `rewrite`", async () => {
    const { svn, url, statusesOf } = await start({});
    await svn("mkdir", "-m", "Start", `${url}/svn/plain`);
    expect((await svn("cp", "-m", "Copy", `${url}/svn/plain`, `${url}/svn/plain2`)).stderr).toContain("502");
    expect(statusesOf("COPY")).toEqual([502]);
  });

  it.each(SETTINGS)("let svn copy and move: %s", async (name, app) => {
    const { svn, url } = await start(app);
    const at = `${url}/svn/${name}`;
    const results = [
      await svn("mkdir", "--parents", "-m", "Start", `${at}/trunk`),
      await svn("cp", "-m", "Branch", `${at}/trunk`, `${at}/a branch`),
      await svn("mv", "-m", "Rename", `${at}/trunk`, `${at}/main`),
      await svn("ls", at),
    ];
    expect(results.map(({ stderr }) => stderr).join("")).toBe("");
    expect(results.at(-1).stdout).toBe("a branch/\nmain/\n");
  });

  it.each(SETTINGS)("let rclone copy and move on the server: %s", async (name, app) => {
    const { rclone, cwd, statusesOf, port } = await start(app);
    const results = [
      await rclone("copyto", join(cwd, "report.txt"), `:webdav:${name}/a.txt`),
      await rclone("copyto", `:webdav:${name}/a.txt`, `:webdav:${name}/b é.txt`),
      await rclone("moveto", `:webdav:${name}/a.txt`, `:webdav:${name}/c.txt`),
    ];
    expect(results.map(({ stderr }) => stderr).join("")).toBe("");
    expect([statusesOf("COPY"), statusesOf("MOVE")]).toEqual([[201], [201]]);
    const files = ["a.txt", "b é.txt", "c.txt"].map((file) => join(apache.files, name, file));
    expect(files.map((file) => existsSync(file) && readFileSync(file, "utf8"))).toEqual([
      false,
      "figures",
      "figures",
    ]);

    const folder = await connectHttp2(port).fetch(`GET /dav/${name}`, ALICE);
    expect([folder.status, folder.headers.location]).toEqual([301, `https://app.test/dav/${name}/`]);
  });

  it("keeps a copy inside the moved prefix, whatever Apache is called", async () => {
    await request(apache.url, "/dav/open/", { method: "MKCOL", headers: ALICE });
    writeFileSync(join(apache.files, "open/a.txt"), "a");
    const app = { upstream: apache.url, path: "/files", upstreamPath: "/dav/open", hostHeader: "upstream" };
    const gateway = await guard({ "/**": "anon" }, { app });
    const copyTo = async (destination) =>
      (await gateway.request("/files/a.txt", { method: "COPY", headers: { ...ALICE, destination } })).status;
    const outside = [apache.url, apache.url.replace("127.0.0.1", "localhost"), ""].map(
      (origin) => `${origin}/dav/out.txt`,
    );
    expect(await Promise.all([`${gateway.url}/files/b.txt`, ...outside].map(copyTo))).toEqual([
      201, 403, 403, 403,
    ]);
    expect(["open/b.txt", "out.txt"].map((file) => existsSync(join(apache.files, file)))).toEqual([
      true,
      false,
    ]);
  });
});
