import { describe, expect, it } from "vitest";
import { parse } from "yaml";
import { fixture, imported } from "./support.ts";

const importCase = (file, options) => imported(fixture(`cases/${file}`), { file, version: 1, ...options });

describe("a controller by itself", () => {
  it("gives a rule for each handler, with the literal path before the variable", async () => {
    const { rules, warnings } = await importCase("annotations-unread.java", {
      values: { "spring.mvc.pathmatch.use-suffix-pattern": "false" },
    });
    expect(rules).toEqual([
      "GET /depot/crates = perms[crate:list]",
      "GET /depot/crates/all = perms[crate:list]",
      "GET /depot/crates/mine = user",
      "GET /depot/crates/* = perms[crate:read]",
      "DELETE /depot/crates/* = anyPerm[crate:drop, crate:own]",
      "/** = noAccess",
    ]);
    expect(await warnings()).toEqual([]);
  });

  it("guards every suffix, since its version of Spring is unknown, and draws no warning", async () => {
    const { rules, warnings, notes } = await importCase("annotations-unread.java");
    expect(rules).toContain("GET /depot/crates.* = perms[crate:list]");
    expect(notes).toMatch(/^-: no chains were found/);
    expect(await warnings()).toEqual([]);
  });
});

describe("a custom filter", () => {
  const FILE = "one-custom-filter-closes-all.ini";

  it("closes its rules, and is one finding with its option", async () => {
    const { rules, notes, options } = await importCase(FILE);
    expect(rules).toEqual(["/reports/** = noAccess", "/** = noAccess"]);
    expect(options).toEqual(["--filter auditTrail=CHAIN"]);
    expect(notes.match(/auditTrail` is a custom/g)).toHaveLength(1);
  });

  it.each([
    ["auditTrail=anon", ["/reports/** = authc, roles[analyst]", "/** = user"]],
    ["auditTrail=ssl, mfa", ["/reports/** = ssl, mfa, authc, roles[analyst]", "/** = user, ssl, mfa"]],
  ])("is settled by --filter %s", async (option, expected) => {
    expect(await importCase(FILE, { filters: [option] })).toMatchObject({ rules: expected, options: [] });
  });

  it("passes its brackets on, and several may share one option", async () => {
    const text = "[urls]\n/a = either[x, y]\n/b = either\n/** = one, two, user";
    const { rules } = await imported(text, { filters: ["either=anyRole", "one,two=anon"] });
    expect(rules).toEqual(["/a = anyRole[x, y]", "/b = noAccess", "/** = user"]);
  });

  it.each([
    ["auditTrail", "write NAME=CHAIN"],
    ["auditTrail=", "a filter is missing"],
    ["auditTrail=CHAIN", "unknown filter `CHAIN`"],
    ["auditTrial=anon", "did you mean `auditTrail`"],
  ])("refuses --filter %s", async (option, message) => {
    await expect(importCase(FILE, { filters: [option] })).rejects.toThrow(message);
  });
});

describe("a placeholder", () => {
  it("is asked for once", async () => {
    const { options, rules } = await importCase("placeholder-prefix.xml");
    expect(options).toEqual(["--set console=VALUE"]);
    expect(rules).toEqual(["/assets/** = user", "/** = user"]);
  });

  it("is filled by --set", async () => {
    const { rules, settings } = await importCase("placeholder-prefix.xml", { values: { console: "/c" } });
    expect(rules).toEqual(["/c/** = user", "/assets/** = anon", "/** = anon"]);
    expect(settings.apps.app.signIn).toEqual({ form: "/c/signin", credentials: "same" });
  });

  it("is filled in a shiro.ini, but not in a password, and a misspelt one is reported", async () => {
    const text = "[users]\nann = ${word}\n[urls]\n${base}/** = roles[${role}]";
    const { rules, notes } = await imported(text, { values: { base: "/a", role: "x", word: "secret" } });
    expect(rules[0]).toBe("/a/** = roles[x]");
    expect(notes).toMatch(/--set word had no effect/);
  });
});

describe("the app's own login and logout", () => {
  it("stay reachable", async () => {
    const { settings, decide } = await importCase("own-login-endpoint-hidden.ini");
    expect(settings.login.url).toBe("/_auth/login");
    expect(await decide("PUT /login")).toBe("allow");
  });

  it("are said to leave the gateway's session alive, if no rule ends it", async () => {
    const { notes } = await importCase("logout-is-a-controller.ini");
    expect(notes).toMatch(
      /`\/open\/signout` leaves the gateway's session alive.*signIn.logout.*\/_auth\/logout/,
    );
  });

  it("go into signIn where a form is named", async () => {
    const main = "authc.loginUrl = /in\nauthc.usernameParam = who\n";
    const text = `${main}[urls]\n/signout = anon\n/members/signout = anon\n/bye = logout\n/** = authc`;
    const { settings, rules, notes } = await imported(text, { contextPath: "/shop" });
    expect(settings.apps.app.signIn).toEqual({
      form: "/shop/in",
      credentials: "same",
      logout: ["/shop/bye", "/shop/signout"],
      fields: { username: "who" },
    });
    expect(rules).toContain("/shop/bye = user");
    expect(notes).toMatch(
      /`\/shop\/in` .* `\/shop\/bye`, `\/shop\/signout`\. Left out .*`\/shop\/members\/signout`.*otemon signin app/,
    );
  });

  it("give no signIn for a form on another site", async () => {
    const { settings, notes } = await imported(
      "authc.loginUrl = https://cas.test/login\n[urls]\n/** = authc",
    );
    expect(settings.apps.app.signIn).toBeUndefined();
    expect(notes).toMatch(/^1: `loginUrl` is no path of the app's/m);
  });
});

describe("a subclass of a stock realm", () => {
  it("becomes a comment that holds its settings", async () => {
    const { gateway, settings } = await importCase("realm-subclass-settings.ini");
    expect(settings.realms).toEqual([{ type: "file", path: "users.yaml" }]);
    expect(parse(gateway.replace(/^ {2}# (- type| {2}\w+):/gm, "  $1:")).realms.slice(1)).toEqual([
      {
        type: "sql",
        url: "${DATABASE_URL}",
        account: "select secret as password, pepper as salt from members where handle = :username",
        roles: "select title from member_titles where handle = :username",
      },
      {
        type: "ldap",
        url: "ldap://127.0.0.1:23389",
        userDn: "uid={username},ou=crew,dc=example,dc=test",
        lookup: false,
      },
    ]);
  });
});

describe("the report", () => {
  it("leads with what closes the site, and leaves out what Shiro never sees", async () => {
    const { findings, notes } = await importCase("report-noise.java");
    expect(findings[0]).toMatchObject({ kind: "blocker", option: "--filter ticket=CHAIN" });
    expect(notes).not.toMatch(/ViewResolver|InputStream|prefix|suffix/);
  });

  it("does not call paths open that an unreadable rule has closed", async () => {
    const text = "var d = new DefaultShiroFilterChainDefinition(); d.addPathDefinitions(load());";
    const { rules, notes, gateway } = await imported(text, { file: "A.java", version: 1 });
    expect(rules).toEqual(["/** = noAccess"]);
    expect(notes).not.toMatch(/paths open|placeholder/);
    expect(gateway.match(/line 1:/g)).toHaveLength(1);
  });
});

describe("chains in a String bean", () => {
  it("are read", async () => {
    const { rules } = await importCase("string-bean-chains.xml");
    expect(rules).toEqual(["/assets/** = anon", "/billing/** = authc, roles[clerk]", "/** = user"]);
  });
});
