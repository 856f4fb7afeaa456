import { join } from "node:path";
import iconv from "iconv-lite";
import { describe, expect, it } from "vitest";
import { readSourceFile } from "../../../src/tools/import/encoding.ts";
import { folderWith } from "../../support/cleanup.ts";
import { APPLICATION, bootApp, needs, pom, shiroIni } from "./sources.ts";
import { fixturePath, importedTree } from "./support.ts";

const handler = (path, name = "C") =>
  `@Controller class ${name} { @GetMapping("${path}") ${needs("a")} void f() {} }`;
const RESOURCES = "src/main/resources";

describe("a project of several modules", () => {
  it("gives the context path, the port, the login form, and rules with their places", async () => {
    const result = await importedTree(fixturePath("depot"), { filters: ["audit=anon"] });
    expect(result.rules).toEqual([
      "GET /depot/crates/mine = user",
      "POST /depot/crates/export = perms[data:export]",
      "/depot/office/rota = authc, roles[manager]",
      "GET /depot/crates/* = perms[crate:read]",
      "/depot/assets/** = anon",
      "/depot/signout = user",
      "/depot/office/** = authc",
      "/depot/** = user",
    ]);
    expect(result.settings.apps.app).toMatchObject({
      upstream: "http://127.0.0.1:8090",
      path: "/depot",
      signIn: { form: "/depot/office/signin", credentials: "same", logout: ["/depot/signout"] },
    });
    expect(result.gateway).toMatch(/# Crates.java:11 one\n +GET \/depot\/crates\/\*:/);
    expect(result.notes).toMatch(/^Stock.java:7: @RequiresRoles is on no/m);
    expect(result.everything).not.toContain("not-for-the-report");
    expect(result.users.example).toMatchObject({ disabled: "true", roles: ["manager"] });
    expect(await result.warnings()).toEqual([]);
  });

  const twoApps = {
    "admin/pom.xml": pom({ name: "admin" }),
    "admin/Application.java": APPLICATION,
    "admin/shiro.ini": shiroIni(),
    "admin/C.java": handler("/c/{id}"),
    "api/pom.xml": pom({ name: "api" }),
    "api/Application.java": APPLICATION,
    "api/application.properties": "server.servlet.context-path=/api",
    "api/D.java": '@Controller class D { @GetMapping("/c/mine") void f() {} }',
    "unused/pom.xml": pom({ name: "unused" }),
    "unused/E.java": '@Controller class E { @GetMapping("/c/ours") void f() {} }',
  };

  it("lets neither another app nor an unused module shield a path", async () => {
    const { rules, notes } = await importedTree(twoApps);
    expect(rules).toEqual(["GET /c/* = perms[a]", "/** = user"]);
    expect(notes).toMatch(/the app is admin. Left out.*: api/);
  });

  it("does not choose between two Shiro apps", async () => {
    const files = { ...twoApps, "api/shiro.ini": shiroIni("/** = anon") };
    await expect(importedTree(files)).rejects.toThrow("For admin, add --exclude api");
    expect((await importedTree(files, { exclusions: ["api"] })).rules.at(-1)).toBe("/** = user");
    await expect(importedTree(files, { exclusions: ["apl"] })).rejects.toThrow("there is no `apl`");
  });

  it("leaves out tests and built files, but no package of such a name", async () => {
    const { rules } = await importedTree(
      bootApp("", {
        "src/test/resources/shiro.ini": shiroIni("/** = anon"),
        "target/classes/shiro.ini": shiroIni("/** = anon"),
        "src/test/java/T.java": handler("/t", "T"),
        "src/main/java/app/test/C.java": handler("/c"),
      }),
    );
    expect(rules).toEqual(["GET /c = perms[a]", "/** = user"]);
  });
});

describe("the configuration", () => {
  const factory = (properties) =>
    `<beans><bean class="org.apache.shiro.spring.web.ShiroFilterFactoryBean">${properties}</bean></beans>`;

  it("is put together from several XML files, properties and components", async () => {
    const { rules, options } = await importedTree({
      "shiro.xml": factory('<property name="filterChainDefinitions" ref="rules"/>'),
      "rules.xml":
        '<beans><bean id="rules" class="java.lang.String"><constructor-arg><value>${open}/** = anon\n/** = user</value></constructor-arg></bean></beans>',
      "site.properties": "# comment\\\nopen : /p\\\n  ub\\u006cic",
      "Ward.java": '@Component("user") class Ward extends UserFilter {}',
    });
    expect(rules).toEqual(["/public/** = anon", "/** = noAccess"]);
    expect(options).toContain("--filter user=user");
  });

  it("takes Shiro's version from Maven or Gradle", async () => {
    const lastRule = async (files) =>
      (await importedTree({ "shiro.ini": shiroIni("/a = user"), ...files })).rules[1];
    expect(await lastRule({ "build.gradle": "implementation 'org.apache.shiro:shiro-web:1.13.0'" })).toBe(
      "/** = anon",
    );
    expect(await lastRule({ "build.gradle": "implementation 'org.apache.shiro:shiro-web:3.0.0'" })).toBe(
      "/** = noAccess",
    );
    expect(await lastRule({ "pom.xml": "<project" })).toBe("/** = noAccess");
  });

  it("closes everything if other code adds chains", async () => {
    const code = "import org.apache.shiro.web.*;\nclass R { void f() { manager.createChain(url, chain); } }";
    const { rules, options } = await importedTree(bootApp(code));
    expect(rules).toEqual(["/** = noAccess"]);
    expect(options).toEqual(["--exclude src/main/java/Web.java"]);
  });

  it.each([
    [{ "other/shiro.ini": shiroIni() }, "separate sets of rules"],
    [
      { "Bad.java": "@Controller class Bad {\n@GetMapping( }" },
      /Bad.java: line \d is not valid Java.*--exclude Bad.java/,
    ],
    [{ "K.kt": "import org.apache.shiro.authz.annotation.*" }, "K.kt uses Shiro, and only Java is read"],
    [
      { [`${RESOURCES}/application.yml`]: "a: b\npassword: [hunter2" },
      /application.yml: line 2 is not valid YAML\. /,
    ],
  ])("refuses what it cannot read (%#)", async (files, message) => {
    await expect(importedTree(bootApp("", files))).rejects.toThrow(message);
  });

  it("passes over a broken file that has no bearing on access", async () => {
    const { rules } = await importedTree(bootApp(handler("/c"), { "Notes.java": "class {{{" }));
    expect(rules).toHaveLength(2);
  });
});

describe("properties", () => {
  const profiles = {
    [`${RESOURCES}/application.yml`]:
      "spring.profiles.active: dev\nbase: /common\n---\nspring.profiles: dev\nbase: /dev",
    [`${RESOURCES}/application-live.properties`]: "base=/live",
  };

  it("follow the active profile, and tell of another", async () => {
    const files = bootApp(handler("${base}"), profiles);
    const { rules, options } = await importedTree(files);
    expect([rules[0], options]).toEqual(["GET /dev = perms[a]", ["--set spring.profiles.active=live"]]);
    const live = await importedTree(files, { values: { "spring.profiles.active": "live" } });
    expect([live.rules[0], live.options]).toEqual(["GET /live = perms[a]", []]);
  });

  it("are unknown where two files disagree", async () => {
    const files = bootApp(handler("${base}/c"), { "one.properties": "base=/a", "two.properties": "base=/b" });
    expect((await importedTree(files)).rules[0]).toBe("GET /**/c = perms[a]");
  });

  it("must settle the context path", async () => {
    const files = bootApp("", { [`${RESOURCES}/application.yml`]: "server.servlet.contextPath: @path@" });
    await expect(importedTree(files)).rejects.toThrow("--set server.servlet.context-path=");
    const upstream = { origin: "http://127.0.0.1:1", contextPath: "/shop" };
    expect((await importedTree(files, { upstream })).rules).toEqual(["/shop/** = user"]);
  });
});

describe("a file that is not UTF-8", () => {
  const gbk = (text) => iconv.encode(text, "gbk");

  it("is read if only its comments show it", async () => {
    const files = bootApp(gbk(`// 用户管理\n/* 権 */ ${handler("/c")}`), {
      [`${RESOURCES}/shiro.ini`]: gbk(`# 规则\n${shiroIni()}`),
    });
    expect((await importedTree(files)).rules).toEqual(["GET /c = perms[a]", "/** = user"]);
  });

  it.each([
    ["Web.java:2", bootApp(gbk(`// 用户\n${handler("/系统")}`)), "GET /系统 = perms[a]"],
    ["shiro.ini:2", { "shiro.ini": gbk(shiroIni("/用户/** = user")) }, "/用户/** = user"],
  ])("needs --encoding where %s has such text", async (place, files, rule) => {
    await expect(importedTree(files)).rejects.toThrow(new RegExp(`${place} is not UTF-8.*--encoding GBK`));
    expect((await importedTree(files, { encoding: "GBK" })).rules[0]).toBe(rule);
  });

  it("needs --encoding for a password", async () => {
    const files = { "shiro.ini": Buffer.from(`[users]\nann = sésame\n${shiroIni()}`, "latin1") };
    await expect(importedTree(files)).rejects.toThrow("shiro.ini:2 is not UTF-8");
  });

  it.each([
    ["GBK", "用户"],
    ["ISO-8859-1", "Ã©tÃ©"],
  ])("follows an XML declaration of %s", (encoding, word) => {
    const text = `<?xml version="1.0" encoding="${encoding}"?><a>${word}</a>`;
    const folder = folderWith({ "a.xml": iconv.encode(text, encoding) });
    expect(readSourceFile(join(folder, "a.xml"), "koi8-r")).toBe(text);
  });
});
