import { symlinkSync } from "node:fs";
import { join } from "node:path";
import { describe, expect, it } from "vitest";
import { checkEncoding } from "../../../src/tools/import/encoding.ts";
import { shellWord } from "../../../src/tools/import/sources.ts";
import { folderWith } from "../../support/cleanup.ts";
import { otemon } from "../../support/command.ts";
import { bootApp, needs, pom } from "./sources.ts";
import { imported, importedTree } from "./support.ts";

const A = needs("a");
const RESOURCES = "src/main/resources";
const handler = (path, body = "") =>
  `@Controller class C { @GetMapping("${path}") ${A} void f() { ${body} } }`;

describe("a class with a check and a parent from a jar", () => {
  it.each([
    `@Controller @RequestMapping("/ext") ${A} class C extends lib.Base { @GetMapping("/own") void f() {} }`,
    `@Controller @RequestMapping("/ext") ${A} class C extends lib.Base {}`,
    `@Path("/ext") ${A} class C extends lib.Base {}`,
  ])("guards all below its path (%#)", async (java) => {
    const { decide, notes } = await importedTree(bootApp(java));
    expect([await decide("POST /ext/delete", []), await decide("POST /ext/delete", ["a"])]).toEqual([
      "deny",
      "allow",
    ]);
    expect(notes).toMatch(/guards the rest of `\/ext\/\*\*`.*--set Base.handlers=none/);
    const settled = await importedTree(bootApp(java), { values: { "Base.handlers": "none" } });
    expect(await settled.decide("POST /ext/delete", [])).toBe("allow");
  });

  it("takes no class of Spring's for one", async () => {
    const java = `import org.springframework.boot.web.servlet.error.ErrorController;
      @Controller ${A} class C implements ErrorController { @GetMapping("/error") void f() {} }`;
    const { rules, notes } = await importedTree(bootApp(java));
    expect(rules).toEqual(["GET /error = perms[a]", "/** = user"]);
    expect(notes).not.toContain("ErrorController");
  });
});

describe("a check is found", () => {
  it.each(["build", "out", "bin", "dist", "target"])("in a module called %s", async (name) => {
    const files = { [`${name}/pom.xml`]: pom({ name }), [`${name}/src/main/java/C.java`]: handler("/x") };
    expect((await importedTree(bootApp("", files))).rules[0]).toBe("GET /x = perms[a]");
  });

  it.each([
    ["classpath:paths.yml", "GET /v2/x"],
    ["optional:classpath:/more.properties", "GET /v3/x"],
    ["classpath:application-paths.yml", "GET /v4/x"],
    ["configserver:http://config.test", "GET /**/x"],
  ])("under a property from spring.config.import: %s", async (location, key) => {
    const files = {
      [`${RESOURCES}/application.properties`]: `spring.config.import=${location}`,
      [`${RESOURCES}/paths.yml`]: "api.base: /v2",
      [`${RESOURCES}/more.properties`]: "spring.config.import=classpath:last.yml",
      [`${RESOURCES}/application-paths.yml`]: "api.base: /v4",
      [`${RESOURCES}/last.yml`]: "api.base: /v3",
    };
    expect((await importedTree(bootApp(handler("${api.base:/v1}/x"), files))).rules[0]).toBe(
      `${key} = perms[a]`,
    );
  });

  const alias = '@AliasFor(annotation = RequestMapping.class, attribute = "path")';
  it.each([
    ['@Json(route = "/z")', `${alias} String[] route() default {};`, "/z"],
    ["@Json", `${alias} String[] route() default "/z";`, "/z"],
    ['@Json("/z")', `@AliasFor("route") String[] value(); ${alias} String[] route();`, "/z"],
    ['@Outer(at = "/z")', `${alias} String[] route() default {};`, "/z"],
    ['@Json("label")', "String value();", "/own"],
  ])("behind the composed mapping %s { %s }", async (use, elements, path) => {
    const java = `@RequestMapping(value = "/own", method = POST) @interface Json { ${elements} }
      @Json @interface Outer { @AliasFor(annotation = Json.class, attribute = "route") String[] at(); }
      @Controller class C { ${use} ${A} void f() {} }`;
    expect((await importedTree(bootApp(java))).rules).toEqual([`POST ${path} = perms[a]`, "/** = user"]);
  });

  it("beside syntax that is newer than the grammar", async () => {
    const java = handler("/x", 'if (s.hasRole("x")) {} if (o instanceof Outer.Pt(int x, int y)) {}');
    const { rules, notes } = await importedTree(bootApp(java));
    expect(rules[0]).toBe("GET /x = perms[a]");
    expect(notes).toMatch(/^Web.java:1: the code .*checks? a right/m);
  });

  it("since no encoding may garble ASCII", () => {
    for (const name of ["hex", "base64", "utf-7", "utf-16"]) {
      expect(() => checkEncoding(name)).toThrow("does not read ASCII as itself");
    }
    expect(["GBK", "Shift_JIS", "ISO-8859-1"].map(checkEncoding)).toHaveLength(3);
  });
});

describe("public pages", () => {
  const guest = `${handler("/x")} @Controller class D { @GetMapping("/join") @RequiresGuest void f() {} }`;

  it("stay open under authc[permissive] once the annotations are rules", async () => {
    const urls = "/** = authc[permissive]";
    expect((await importedTree(bootApp(guest, { urls }))).rules).toEqual([
      "GET /x = perms[a]",
      "GET /join = guest",
      "/** = anon",
    ]);
    expect((await importedTree(bootApp("", { urls }))).rules).toEqual(["/** = authc"]);
  });

  it("are reported if nobody can pass", async () => {
    const { notes } = await importedTree(bootApp(guest, { urls: "/** = authc" }));
    expect(notes).toContain("nobody can pass `GET /join: authc, guest`");
  });

  it("include the home page beside /{page}", async () => {
    const { decide } = await importedTree(bootApp(handler("/{page}")));
    expect([await decide("GET /", []), await decide("GET /p", [])]).toEqual(["allow", "deny"]);
  });

  it("are reported where @PermitAll meets a class's check", async () => {
    const java = '@Path("r") @RolesAllowed("staff") class R { @GET @PermitAll void all() {} }';
    const { rules, notes } = await importedTree(bootApp(java));
    expect(rules[0]).toBe("GET /r = roles[staff]");
    expect(notes).toContain("`all` has @PermitAll");
  });
});

describe("the report", () => {
  it("lists checks wherever they stand in the code, and a look-alike once", async () => {
    const { findings } = await importedTree(
      bootApp(handler("/x"), {
        "A.java": 'class A { void f() { new Runnable() { @RequiresRoles("r") public void run() {} }; } }',
        "B.java": 'class B { boolean may = subject().hasRole("r"); }',
        "D.java": "class D { void f() { names.filter(subject::isPermitted); } }",
        "E.java": "class E implements HandlerInterceptor { boolean f() { return s.isAuthenticated(); } }",
        "F.java": "class F { @RequiresMenu void f() { greet(s.isAuthenticated()); } }",
        "G.java": "class G { @RequiresMenu void f() {} }",
      }),
    );
    const listed = findings.filter(({ kind }) => kind === "appCheck");
    expect(listed.map(({ file }) => file)).toEqual(["A.java", "B.java", "D.java", "E.java", "F.java"]);
    expect(listed.at(-1).message).toMatch(/\(2 uses\)$/);
  });

  it("says what a comma in a role's name meant", async () => {
    const java = '@Controller class C { @GetMapping("/x") @RequiresRoles("a,b") void f() {} }';
    const { rules, notes } = await importedTree(bootApp(java));
    expect(rules[0]).toBe("GET /x = noAccess");
    expect(notes).toContain("takes `a,b` for the name of one role");
  });

  it("advises an --exclude that works for a link to itself", async () => {
    const root = folderWith(bootApp(handler("/x")));
    symlinkSync("self", join(root, "self"));
    await expect(importedTree(root)).rejects.toThrow("--exclude");
    expect((await importedTree(root, { exclusions: ["self"] })).rules[0]).toBe("GET /x = perms[a]");
  });

  it("ends an XML fault with one full stop", async () => {
    const files = bootApp("", { "junk.xml": '<beans a="&x;"></beans>' });
    await expect(importedTree(files)).rejects.toThrow("undefined entity. If");
  });

  it("shows a line break in a file's name as text", async () => {
    const cwd = folderWith(
      bootApp("", { "a\nforged.java": "@Service class S { @RequiresUser void f() {} }" }),
    );
    const { stdout } = await otemon(["import", ".", "--out", "out"], { cwd });
    expect(stdout).toContain("a\\u000aforged.java:1");
    expect(shellWord("a\n'b")).toBe("$'a\\u000a\\u0027b'");
  });
});

describe("the written files", () => {
  it("hold no key from a custom filter's brackets or a drafted query", async () => {
    const main =
      "db = x.Realm\ndb.authenticationQuery = select AES_DECRYPT(pw, 'KEY1') from u where n = ?\ntok = x.Tok";
    const { everything } = await imported(`[main]\n${main}\n[urls]\n/a = tok[KEY2], roles[r]\n/b = tok[KEY3`);
    expect(everything).toContain("it was: tok[...], roles[r]");
    expect(everything).not.toMatch(/KEY\d/);
  });

  it("have cases for paths with a dollar sign, a colon or a space", async () => {
    const { runCases } = await imported(
      "[urls]\n/$/stats/** = authc\n/a:b = authc\n/my\\ page = authc\n/** = anon",
    );
    const { results } = await runCases();
    expect(results.map(({ passed }) => passed)).toEqual(Array(8).fill(true));
  });
});
