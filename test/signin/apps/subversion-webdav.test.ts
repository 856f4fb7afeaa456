import { readFileSync, writeFileSync } from "node:fs";
import { join } from "node:path";
import { beforeAll, expect, it } from "vitest";
import { APACHE_DAV_NEEDS, startApacheDav } from "../../support/apps/apache-dav.ts";
import { folderWith } from "../../support/cleanup.ts";
import { basic, request } from "../../support/client.ts";
import { run } from "../../support/command.ts";
import { PASSWORD } from "../../support/gateway.ts";
import { describeWith } from "../../support/services.ts";
import { deploy } from "./deployment.ts";

describeWith(["redis-server", ...APACHE_DAV_NEEDS], "Subversion and WebDAV, on two gateways", () => {
  let site: Awaited<ReturnType<typeof deploy>>;
  let url: string;

  beforeAll(async () => {
    const start = () => startApacheDav({ alice: PASSWORD, bob: PASSWORD });
    site = await deploy({ recipe: "Subversion and WebDAV", start });
    url = `http://127.0.0.1:${site.port}`;
  });

  it("let svn check out and commit with one password", async () => {
    const cwd = folderWith();
    async function svn(user, ...args) {
      const options = ["--non-interactive", "--no-auth-cache", "--config-dir", join(cwd, "config")];
      const result = await run("svn", [...options, "--username", user, "--password", PASSWORD, ...args], {
        cwd,
      });
      expect(result.stderr).toBe("");
      return result.stdout;
    }
    await svn("alice", "checkout", `${url}/svn`, "hers");
    writeFileSync(join(cwd, "hers/notes.txt"), "from Alice\n");
    await svn("alice", "add", "hers/notes.txt");
    await svn("alice", "commit", "-m", "Add notes", "hers");

    await svn("bob", "checkout", `${url}/svn`, "his");
    expect(readFileSync(join(cwd, "his/notes.txt"), "utf8")).toBe("from Alice\n");
    writeFileSync(join(cwd, "his/notes.txt"), "from Bob\n");
    await svn("bob", "commit", "-m", "Change notes", "his");

    const log = await svn("alice", "log", "--xml", `${url}/svn`);
    expect(log.match(/(?<=<author>)\w+/g)).toEqual(["bob", "alice"]);
  });

  it("let a WebDAV client put and list a file with one password", async () => {
    const headers = basic("alice", PASSWORD);
    const put = await request(url, "/dav/report.txt", { method: "PUT", body: "figures", headers });
    expect(put.status).toBe(201);
    expect(readFileSync(join(site.app.files, "report.txt"), "utf8")).toBe("figures");

    const listing = await request(url, "/dav/", { method: "PROPFIND", headers: { ...headers, depth: "1" } });
    expect(listing).toMatchObject({ status: 207, text: expect.stringContaining("/dav/report.txt") });
  });

  it.each([
    ["no password", {}, 401],
    ["a wrong password", basic("bob", "wrong"), 401],
    ["an account that Apache does not have", basic("carol", PASSWORD), 403],
  ])("refuse %s", async (_title, headers, expected) => {
    const { status } = await request(url, "/dav/", {
      method: "PROPFIND",
      headers: { ...headers, depth: "1" },
    });
    expect(status).toBe(expected);
  });
});
