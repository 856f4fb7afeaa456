import { describe, expect, it } from "vitest";
import { bootApp, needs, pom, shiroIni } from "./sources.ts";
import { importedTree } from "./support.ts";

const HANDLER = `@Controller class C { @GetMapping("/x") ${needs("a")} void f() {} }`;
const PROPERTIES = "src/main/resources/application.properties";

const setUp = (body, parameters = "") =>
  `class M { static final String API = "/api"; Object m(${parameters}) { ${body} } }`;
const guarded = ({ rules }) =>
  rules.filter((rule) => rule.endsWith("perms[a]")).map((rule) => rule.split(" ")[1]);

describe("a servlet's path in code", () => {
  it.each([
    ['return new DispatcherServletRegistrationBean(s, "/api/*");', "DispatcherServlet s"],
    [
      'var r = new ServletRegistrationBean<>(s); r.addUrlMappings(API + "/*", "*.do");',
      "DispatcherServlet s",
    ],
    [
      'var r = new ServletRegistrationBean(); r.setServlet(new DispatcherServlet()); r.setUrlMappings(List.of("/api/*"));',
    ],
    ['c.addServlet("main", new DispatcherServlet(x)).addMapping("/api/*");', "ServletContext c"],
    ['r.addMapping("/api/*");', "ServletRegistration.Dynamic r"],
    ["c.addPathPrefix(API, t);"],
    ['System.setProperty("spring.mvc.servlet.path", "/api");'],
  ])("is read from %s", async (body, parameters) => {
    const result = await importedTree(bootApp(HANDLER + setUp(body, parameters)));
    expect([guarded(result), result.options]).toEqual([["/x", "/api/x"], []]);
  });

  it.each([
    'return new ServletRegistrationBean(new StatViewServlet(), "/druid/*");',
    'ServletRegistrationBean r = new ServletRegistrationBean(); r.setServlet(new StatViewServlet()); r.addUrlMappings("/druid/*");',
    'new ServletRegistrationBean(new StatViewServlet()); cors.addMapping("/api/**");',
  ])("is not that of another servlet: %s", async (body) => {
    expect(guarded(await importedTree(bootApp(HANDLER + setUp(body))))).toEqual(["/x"]);
  });

  it.each([
    setUp(
      'ServletRegistration.Dynamic r = c.addServlet("d", new DispatcherServlet(x)); r.addMapping("/api/*");',
    ),
    'class M { static final String API = "/api"; String[] getServletMappings() { return new String[] { API + "/*" }; } }',
  ])("is the only one without Spring Boot (%#)", async (java) => {
    const files = { "shiro.ini": shiroIni(), "C.java": HANDLER + java };
    expect(
      guarded(await importedTree(files, { values: { "spring.mvc.pathmatch.use-suffix-pattern": "false" } })),
    ).toEqual(["/api/x"]);
  });

  it.each(['super(s, "/api/*");', 'addUrlMappings("/api/*");'])(
    "is read from a subclass's %s",
    async (call) => {
      const java = `class M extends ServletRegistrationBean { M(DispatcherServlet s) { ${call} } }`;
      expect(guarded(await importedTree(bootApp(HANDLER + java)))).toEqual(["/x", "/api/x"]);
    },
  );

  it("is read for Jersey", async () => {
    const resource = `@Path("x") class R { @GET ${needs("a")} void f() {} }`;
    const java = resource + setUp('return new ServletRegistrationBean(new ServletContainer(c), "/rest/*");');
    expect(guarded(await importedTree(bootApp(java)))).toEqual(["/rest/x"]);
  });

  it.each([
    ["c.addPathPrefix(p, t);", "addPathPrefix", "controllers.prefix"],
    [
      "new DispatcherServletRegistrationBean(s, p);",
      "DispatcherServletRegistrationBean",
      "spring.mvc.servlet.path",
    ],
  ])("is asked for, and guarded meanwhile, in %s", async (body, by, key) => {
    const files = bootApp(HANDLER + setUp(body));
    const result = await importedTree(files);
    expect(await result.decide("GET /any/where/x", [])).toBe("deny");
    expect(result.findings[0]).toMatchObject({
      option: `--set ${key}=VALUE`,
      message: expect.stringContaining(by),
    });
    const settled = await importedTree(files, { values: { [key]: "/v" } });
    expect([guarded(settled).at(-1), settled.options]).toEqual(["/v/x", []]);
  });
});

describe("the context path", () => {
  const customizer = (path) =>
    HANDLER + setUp(`f.setContextPath(${path});`, "ConfigurableServletWebServerFactory f");
  const upstream = { origin: "http://127.0.0.1:9000", contextPath: "" };
  const values = { "server.servlet.context-path": "/" };

  it("is read from code, and named with its origin", async () => {
    const result = await importedTree(bootApp(customizer('"/shop"')));
    expect(guarded(result)).toEqual(["/shop/x"]);
    expect(result.notes).toContain("the context path is `/shop`, from `setContextPath` in Web.java:1");
  });

  it("is asked for if the code computes it, even with an upstream", async () => {
    const files = bootApp(customizer("find()"));
    expect((await importedTree(files, { upstream })).options).toEqual([
      "--set server.servlet.context-path=/PATH",
    ]);
    expect((await importedTree(files, { values })).options).toEqual([]);
  });

  it("is the name of a war, until the user says", async () => {
    const files = bootApp(`${HANDLER} class I extends SpringBootServletInitializer {}`, {
      "pom.xml": pom({ name: "shop" }).replace("</project>", "<packaging>war</packaging></project>"),
    });
    const result = await importedTree(files, { upstream });
    expect([guarded(result), result.options]).toEqual([
      ["/shop/x"],
      ["--set server.servlet.context-path=/shop"],
    ]);
    const settled = await importedTree(files, { values });
    expect([guarded(settled), settled.options]).toEqual([["/x"], []]);
  });

  it.each([
    ["1.5.22", "/old/x"],
    ["2.7.18", "/new/x"],
  ])("comes from the key that Spring Boot %s reads", async (boot, path) => {
    const properties = "server.context-path=/old\nserver.servlet.context-path=/new";
    const result = await importedTree(bootApp(HANDLER, { boot, [PROPERTIES]: properties }));
    expect(guarded(result)[0]).toBe(path);
    expect(result.notes).toMatch(/context-path` in .*application.properties is left out/);
  });
});
