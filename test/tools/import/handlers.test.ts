import { describe, expect, it } from "vitest";
import { bootApp, needs } from "./sources.ts";
import { importedTree } from "./support.ts";

const [A, B] = [needs("a"), needs("b")];

/** The rules before the catch-all, whose generated cases must pass. */
async function rulesOf(java, tree, options) {
  const { rules, runCases } = await importedTree(bootApp(java, tree), options);
  expect((await runCases()).results.filter(({ passed }) => !passed)).toEqual([]);
  return rules.filter((rule) => !rule.startsWith("/** = "));
}

const controller = (members, annotations = '@RequestMapping("c")') =>
  `@Controller ${annotations} class C { ${members} }`;

describe("a Spring mapping", () => {
  it.each([
    ['@GetMapping("/x")', ["GET /c/x"]],
    ["@GetMapping", ["GET /c"]],
    ['@GetMapping("/")', ["GET /c"]],
    ['@RequestMapping("x")', ["/c/x"]],
    ['@PostMapping(path = {"x", "y"})', ["POST /c/x", "POST /c/y"]],
    ['@RequestMapping(value = "x", method = {RequestMethod.GET, POST})', ["GET,POST /c/x"]],
    ['@RequestMapping(value = "x", method = Verbs.WRITE)', ["/c/x"]],
    ['@DeleteMapping("{id}")', ["POST,DELETE /c/*"]],
    ['@GetMapping("{id:\\\\d{1,9}}/v{n}.pdf")', ["GET /c/*/v*.pdf"]],
    ['@GetMapping("{way:in|out}")', ["GET /c/in", "GET /c/out"]],
    ['@GetMapping("files/{*rest}")', ["GET /c/files/**"]],
    ['@GetMapping("${page:/home}")', ["GET /c/home"]],
    ['@org.springframework.web.bind.annotation.GetMapping("x" + 1)', ["GET /c/x1"]],
  ])("%s gives its rules", async (mapping, keys) => {
    expect(await rulesOf(controller(`${mapping} ${A} void f() {}`))).toEqual(
      keys.map((key) => `${key} = perms[a]`),
    );
  });

  it.each([
    ['@RequestMapping({"/c/", "d"})', ["/c/x", "/d/x"]],
    ['@RequestMapping("/c/*")', ["/c/x"]],
    ['@RequestMapping(value = "c", method = POST)', ["POST /c/x"]],
    ["", ["/x"]],
  ])("joins the class's %s", async (mapping, keys) => {
    const rules = await rulesOf(controller(`@RequestMapping("x") ${A} void f() {}`, mapping));
    expect(rules).toEqual(keys.map((key) => `${key} = perms[a]`));
  });

  it("is inherited, as is its check, and may be composed", async () => {
    const java = `
      @RequestMapping(method = RequestMethod.GET) @interface Read { @AliasFor(annotation = RequestMapping.class) String value(); }
      @RequiresPermissions("b") @interface Strict {}
      interface Listing { @GetMapping("list") void list(); }
      abstract class Base<T> implements Listing {
        @PostMapping("save") ${A} void save(T item) {}
        @PostMapping("old") ${A} void move() {}
      }
      @Controller @RequestMapping("c") class C extends Base<String> {
        @Override ${B} public void list() {}
        @Override void save(String item) {}
        @Override @PostMapping("new") void move() {}
        @Read("read") @Strict void read() {}
      }`;
    expect(await rulesOf(java)).toEqual([
      "GET /c/list = perms[b]",
      "POST /c/save = perms[a]",
      "POST /c/new = perms[a]",
      "GET /c/read = perms[b]",
    ]);
  });
});

describe("a check", () => {
  it.each([
    ["@RequiresAuthentication", "authc"],
    ["@RequiresUser", "user"],
    ["@RequiresGuest", "guest"],
    ['@RequiresRoles({"x", "y"})', "roles[x, y]"],
    ['@RequiresRoles(value = {"x", "y"}, logical = Logical.OR)', "anyRole[x, y]"],
    ['@RequiresPermissions(logical = OR, value = {"x", "y"})', "anyPerm[x, y]"],
    ['@RequiresPermissions("doc:read,write")', 'perms["doc:read,write"]'],
    [`@RequiresAuthentication @RequiresRoles("x") ${A}`, "authc, roles[x], perms[a]"],
    ['@RequiresRoles("x], anon, roles[y")', "noAccess"],
    ["@RequiresPermissions({})", "noAccess"],
    ["@RequiresPermissions(Missing.RIGHT)", "noAccess"],
  ])("%s becomes %s", async (annotation, chain) => {
    const rules = await rulesOf(controller(`@GetMapping ${annotation} void f() {}`), { urls: "/** = anon" });
    expect(rules).toEqual([`GET /c = ${chain}`]);
  });

  it("on the class applies to each handler, unless the method has one of its kind", async () => {
    const members = `@GetMapping("x") void x() {} @GetMapping("y") ${B} void y() {}`;
    expect(await rulesOf(controller(members, `${A} @RequiresRoles("r")`))).toEqual([
      "GET /x = roles[r], perms[a]",
      "GET /y = roles[r], perms[b]",
    ]);
  });

  it("takes constants from other files, and from the right one of two", async () => {
    const files = {
      "one/Names.java":
        'package one; public class Names { public static final String R = "one", P = "/" + R; }',
      "two/Names.java":
        'package two; public interface Names { String R = "two"; interface In { String Q = R + ":q"; } }',
    };
    const imports = "import static one.Names.*; import two.Names;";
    const java =
      imports + controller("@GetMapping(P) @RequiresPermissions({R, Names.R, Names.In.Q}) void f() {}");
    expect(await rulesOf(java, files)).toEqual(["GET /c/one = perms[one, two, two:q]"]);
  });

  it("is joined with each chain that covers part of its path", async () => {
    const urls = "/c/secret/** = roles[s]\n/c/*.js = anon\n/**/x?z = ssl\n/c/** = authc\n/** = anon";
    expect((await rulesOf(controller(`@GetMapping("{id}") ${A} void f() {}`), { urls })).slice(0, 3)).toEqual(
      [
        "GET /c/secret = ssl, roles[s], perms[a]",
        "GET /c/*.js = ssl, perms[a]",
        "GET /c/* = ssl, authc, perms[a]",
      ],
    );
  });
});

describe("handlers that share paths", () => {
  it.each([
    [
      "a literal without a check goes first",
      `@GetMapping("{id}") ${A} void f() {} @GetMapping("mine") void g() {}`,
      ["GET /c/mine = user", "GET /c/* = perms[a]"],
    ],
    [
      "a literal shields only its own method",
      `@RequestMapping("{id}") ${A} void f() {} @PostMapping("mine") void g() {}`,
      ["POST /c/mine = user", "/c/* = perms[a]"],
    ],
    [
      "HEAD may go past a GET handler",
      `@RequestMapping("{id}") ${A} void f() {} @GetMapping("mine") void g() {}`,
      ["HEAD /c/mine = perms[a]", "GET /c/mine = user", "/c/* = perms[a]"],
    ],
    [
      "a method goes before none",
      `@RequestMapping ${A} void f() {} @PostMapping ${B} void g() {}`,
      ["POST /c = perms[b]", "/c = perms[a]"],
    ],
    [
      "parameters need both",
      `@GetMapping(params = "all") ${A} void f() {} @GetMapping ${B} void g() {}`,
      ["GET /c = perms[a], perms[b]"],
    ],
    [
      "a media type shields nothing",
      `@PostMapping("{id}") ${A} void f() {} @PostMapping(value = "mine", consumes = "text/csv") void g() {}`,
      ["POST /c/* = perms[a]"],
    ],
    [
      "an expression needs both",
      `@GetMapping("{id:\\\\d+}") ${A} void f() {} @GetMapping("{name}") ${B} void g() {}`,
      ["GET /c/* = perms[a], perms[b]"],
    ],
    [
      "a final slash needs both",
      `@GetMapping("x") void f() {} @GetMapping("x/") ${B} void g() {}`,
      ["GET /c/x = perms[b]"],
    ],
  ])("%s", async (_name, members, expected) => {
    expect(await rulesOf(controller(members))).toEqual(expected);
  });

  it("are reported where a rule asks for both", async () => {
    const members = `@GetMapping(params = "all") ${A} void f() {}\n@GetMapping ${B} void g() {}`;
    const { notes } = await importedTree(bootApp(controller(members)));
    expect(notes).toMatch(/^Web.java:1: a rule cannot tell `f` from `g` \(Web.java:2\)/m);
  });

  it("are not shielded by one that exists only under a profile", async () => {
    const mock = '@Profile("dev") @Controller class Mock { @GetMapping("/c/mine") void g() {} }';
    expect(await rulesOf(controller(`@GetMapping("{id}") ${A} void f() {}`) + mock)).toEqual([
      "GET /c/* = perms[a]",
    ]);
  });
});

describe("what else Spring routes to a handler", () => {
  const LIST = controller(`@GetMapping("list") ${A} void f() {}`);

  it("is refused to someone without its right", async () => {
    const { decide, warnings } = await importedTree(bootApp(LIST, { boot: "1.5.22.RELEASE" }));
    const paths = [
      "/c/list",
      "/c/list/",
      "/c/list.json",
      "/c/list.a.b",
      "/c;x=1/list;y",
      "/c//list",
      "/C/LIST",
    ];
    for (const request of [...paths.map((path) => `GET ${path}`), "HEAD /c/list", "POST /c/list"]) {
      expect([request, await decide(request, []), await decide(request, ["a"])]).toEqual([
        request,
        "deny",
        "allow",
      ]);
    }
    expect(await warnings()).toEqual([]);
  });

  it.each([
    ["2.0.9", "", 1],
    ["2.0.9", "@EnableWebMvc class Mvc {}", 2],
    ["2.7.18", "class Mvc { void f() { c.setUseSuffixPatternMatch(true); } }", 2],
    ["", "", 2],
  ])("has suffixes by the version (%s) and the code (%s)", async (boot, code, count) => {
    expect(await rulesOf(LIST + code, { boot })).toHaveLength(count);
  });

  // Each is what Spring 4.3.30 answers.
  it.each([
    ["GET /c/7/.json", `@GetMapping("{id}/") ${A} void f() {}`],
    ["GET /.json", `} @Controller class Home { @GetMapping("/") ${A} void f() {}`],
    ["HEAD /c/mine", `@GetMapping("{id}") ${A} void f() {} @RequestMapping("mine") void g() {}`],
    [
      "GET /c/7/",
      `@GetMapping("{id}/*") ${A} void f() {} @GetMapping(value = "{id}", params = "p") void g() {}`,
    ],
    ["POST /c/7.x", `@PostMapping("{id}") ${A} void f() {} @RequestMapping("{id}.x") void g() {}`],
  ])("includes %s", async (request, members) => {
    const { decide, warnings } = await importedTree(bootApp(controller(members), { boot: "1.5.22" }));
    expect([await decide(request, []), await decide(request, ["a"])]).toEqual(["deny", "allow"]);
    expect(await warnings()).toEqual([]);
  });

  it("includes a POST that poses as a DELETE, where the app reads `_method`", async () => {
    const java = controller(`@PostMapping ${A} void f() {} @DeleteMapping ${B} void g() {}`);
    const old = await importedTree(bootApp(java, { boot: "2.1.0" }));
    expect(old.rules[0]).toBe("POST /c = perms[a], perms[b]");
    expect(old.options).toEqual(["--set spring.mvc.hiddenmethod.filter.enabled=false"]);
    const values = { "spring.mvc.hiddenmethod.filter.enabled": "false" };
    expect(await rulesOf(java, { boot: "2.1.0" }, { values })).toEqual([
      "POST /c = perms[a]",
      "DELETE /c = perms[b]",
    ]);
  });

  it("includes a final slash that Spring 6 gives to a catch-all", async () => {
    const java = controller(`@GetMapping("**") ${A} void f() {} @GetMapping("index") void g() {}`);
    const { decide } = await importedTree(bootApp(java, { boot: "3.2.0" }));
    expect([await decide("GET /c/index", []), await decide("GET /c/index/", [])]).toEqual(["allow", "deny"]);
  });
});

describe("what cannot be resolved", () => {
  it.each([
    [
      controller(`@GetMapping("list") ${A} void f() {}`, '@RequestMapping("${admin}/c")'),
      "admin",
      "GET /**/c/list",
      "GET /v/c/list",
    ],
    [controller(`@GetMapping(Paths.LIST) ${A} void f() {}`), "Paths.LIST", "GET /c/**", "GET /c/v"],
    [
      `@Controller @RequestMapping("c") class C implements CratesApi { @Override ${A} void f() {} }`,
      "C.f",
      "/c/**",
      "/c/v",
    ],
    [
      controller(`@GetMapping(V) ${A} void f() {} static final String V = "/v" + (1 + 1);`),
      "C.V",
      "GET /c/**",
      "GET /c/v",
    ],
    [
      `@Controller @RequestMapping("c") class C extends lib.Crud { @Override ${A} void f() {} }`,
      "C.f",
      "/c/**",
      "/c/v",
    ],
  ])("guards all that it may be, until --set says (%#)", async (java, key, guarded, settled) => {
    const { rules, options } = await importedTree(bootApp(java));
    const asked = options.filter((option) => option.endsWith("=VALUE"));
    expect([rules[0], asked]).toEqual([`${guarded} = perms[a]`, [`--set ${key}=VALUE`]]);
    expect(await rulesOf(java, {}, { values: { [key]: "/v" } })).toEqual([`${settled} = perms[a]`]);
  });

  it("is listed if no URL leads to it", async () => {
    const service = `@Service class S {\n${A} void f() {}\n@DataScope void g() { subject.checkPermission("x"); } }`;
    const { findings } = await importedTree(bootApp(service));
    expect(findings.filter(({ kind }) => kind === "appCheck")).toMatchObject([
      { line: 2, message: expect.stringMatching(/@RequiresPermissions is on no .* handler/) },
      { line: 3, message: "@DataScope limits the rows that a user sees" },
      { line: 3, message: "the code checks a right" },
    ]);
  });
});

describe("a JAX-RS resource", () => {
  const API = '@ApplicationPath("api") class Api extends Application {}';

  it("needs the class's checks and the method's, with literals first", async () => {
    const java = `${API} @Path("/c") ${A} class C {
      @GET @Path("{id}") ${B} void one() {} @GET @Path("mine") void mine() {}
      @POST @Path("f/{path: .+}") @RolesAllowed({"x", "y"}) void file() {} }`;
    expect(await rulesOf(java)).toEqual([
      "GET /api/c/mine = perms[a]",
      "POST /api/c/f/** = perms[a], anyRole[x, y]",
      "GET /api/c/* = perms[a], perms[b]",
    ]);
  });

  it("is chosen by its class before its method", async () => {
    const java = `${API} @Path("c") class All { @GET @Path("mine") void f() {} } @Path("c/{id}") class One { @GET ${A} void f() {} }`;
    expect(await rulesOf(java)).toEqual(["GET /api/c/* = perms[a]"]);
  });

  it("is reached through locators, to any depth", async () => {
    const java = `${API} @Path("c") class C { @Path("{id}") ${A} Node node() {} }
      class Node { @GET ${B} void read() {} @Path("child") Node child() {} }`;
    const { decide } = await importedTree(bootApp(java));
    for (const request of ["GET /api/c/7", "GET /api/c/7/child/child"]) {
      const decisions = await Promise.all([["a"], ["b"], ["a", "b"]].map((held) => decide(request, held)));
      expect(decisions).toEqual(["deny", "deny", "allow"]);
    }
  });

  it("is mounted by web.xml, or else anywhere", async () => {
    const files = {
      "shiro.ini": "[urls]\n/** = user",
      "C.java": `@Path("c") class C { @GET ${A} void f() {} }`,
    };
    const web = `<web-app><servlet><servlet-name>r</servlet-name><servlet-class>org.glassfish.jersey.servlet.ServletContainer</servlet-class></servlet>
      <servlet-mapping><servlet-name>r</servlet-name><url-pattern>/rest/*</url-pattern></servlet-mapping></web-app>`;
    expect((await importedTree({ ...files, "WEB-INF/web.xml": web })).rules[0]).toBe(
      "GET /rest/c = perms[a]",
    );
    expect((await importedTree(files)).rules[0]).toBe("GET /**/c = perms[a]");
  });
});
