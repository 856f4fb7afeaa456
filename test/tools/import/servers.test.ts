import { createHash } from "node:crypto";
import { expect, it } from "vitest";
import { SHIRO_NEEDS, startShiroApp } from "../../support/apps/shiro.ts";
import { AS_BROWSER, basic } from "../../support/client.ts";
import { DATABASES } from "../../support/databases.ts";
import { runGateway } from "../../support/gateway.ts";
import { describeWith } from "../../support/services.ts";
import { READER, SLAPD, startSlapd } from "../../support/slapd.ts";
import { imported, serveImported } from "./support.ts";

const URLS = `[urls]
/staff = authcBasic, roles[staff]
/read = authcBasic, perms[doc:read]
/** = authcBasic`;

for (const { name, needs, start } of DATABASES) {
  describeWith(needs, `an imported JDBC realm on ${name}`, () => {
    it("signs in by Shiro's column order, with its salt, roles and permissions", async () => {
      const digest = createHash("sha256").update("pepper").update("tulip").digest("hex");
      const { url } = await (await start()).create(`
        create table people (login varchar(20), secret varchar(64), spice varchar(20));
        create table user_roles (username varchar(20), role_name varchar(20));
        create table roles_permissions (role_name varchar(20), permission varchar(20));
        insert into people values ('ann', '${digest}', '${btoa("pepper")}');
        insert into user_roles values ('ann', 'reader');
        insert into roles_permissions values ('reader', 'doc:*');`);
      const { status } = await serveImported(
        `db = org.apache.shiro.realm.jdbc.JdbcRealm
        db.authenticationQuery = select p.secret, p.spice from people p where p.login = ?
        db.saltStyle = COLUMN
        db.permissionsLookupEnabled = true
        matcher = org.apache.shiro.authc.credential.Sha256CredentialsMatcher
        db.credentialsMatcher = $matcher
        ${URLS}`,
        { env: { DATABASE_URL: url } },
      );
      expect(await status("/read", { headers: basic("ann", "tulip") })).toBe(200);
      expect(await status("/staff", { headers: basic("ann", "tulip") })).toBe(403);
      expect(await status("/read", { headers: basic("ann", digest) })).toBe(401);
    }, 120_000);
  });
}

describeWith(SLAPD, "an imported LDAP realm", () => {
  it("binds as the user, with or without a system account", async () => {
    const { url } = await startSlapd(
      [
        "dn: dc=example\nobjectClass: domain\ndc: example",
        "dn: uid=ann,dc=example\nobjectClass: inetOrgPerson\nuid: ann\ncn: Ann\nsn: Ann\nuserPassword: tulip\n",
      ].join("\n\n"),
    );
    for (const system of ["", `directory.contextFactory.systemUsername = ${READER.bindDn}`]) {
      const { status } = await serveImported(
        `directory = org.apache.shiro.realm.ldap.DefaultLdapRealm
        directory.userDnTemplate = uid={0},dc=example
        directory.contextFactory.url = ${url}
        ${system}
        ${URLS}`,
        { env: { LDAP_BIND_PASSWORD: READER.bindPassword } },
      );
      expect(await status("/", { headers: basic("ann", "tulip") })).toBe(200);
      expect(await status("/staff", { headers: basic("ann", "tulip") })).toBe(403);
      expect(await status("/", { headers: basic("ann", "daisy") })).toBe(401);
    }
  }, 120_000);
});

describeWith(SHIRO_NEEDS, "an imported signIn", () => {
  it("signs in to an app that keeps its Shiro filter, and out of both", async () => {
    const app = await startShiroApp({ ann: "tulip-field" });
    const text = "authc.loginUrl = /login\n[users]\nann = tulip-field\n[urls]\n/logout = logout\n/** = authc";
    const gateway = await runGateway((await imported(text, { origin: app.url })).path);
    const cookies = new Map();
    async function visit(target, form) {
      const cookie = [...cookies.values()].join("; ");
      const headers = { ...AS_BROWSER, "sec-fetch-site": "same-origin" };
      const reply = await gateway.request(target, { cookie, form, headers });
      for (const [pair] of (reply.headers["set-cookie"] ?? []).map((line) => line.split(";"))) {
        cookies.set(pair.split("=")[0], pair);
      }
      return reply.location === undefined ? reply.text : visit(reply.location);
    }

    const page = await visit("/_auth/login?next=/notes", { username: "ann", password: "tulip-field" });
    expect(page).toContain("Signed in as <b>ann");
    expect(await visit("/logout")).toContain("You are signed out");
    expect(await visit("/notes")).toContain("<h1>Sign in</h1>");
  });
});
