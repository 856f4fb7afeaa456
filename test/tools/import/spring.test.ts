import { describe, expect, it } from "vitest";
import { fixture, imported } from "./support.ts";

const FACTORY = "org.apache.shiro.spring.web.ShiroFilterFactoryBean";

function xml(properties, others = "") {
  return imported(`<beans><bean class="${FACTORY}">${properties}</bean>${others}</beans>`, {
    file: "a.xml",
    version: 1,
  });
}

function definitions(text) {
  return `<property name="filterChainDefinitions"><value>${text}</value></property>`;
}

function java(body, { map = "new LinkedHashMap<>()", members = "" } = {}) {
  const text = `class Config { @Bean ShiroFilterFactoryBean filter() {
    ShiroFilterFactoryBean factory = new ShiroFilterFactoryBean(); Map<String, String> m = ${map};
    ${body}
    factory.setFilterChainDefinitionMap(m); return factory; } ${members} }`;
  return imported(text, { file: "Config.java", version: 1 });
}

describe("Spring XML", () => {
  it("gives the rules that are not in comments, and the line of what is missing", async () => {
    const { rules, notes, settings } = await imported(fixture("clinic.xml"), { file: "clinic.xml" });
    expect(rules).toEqual([
      "/css/** = anon",
      "/records/** = authc, roles[doctor]",
      "/wards/** = noAccess",
      "/r&d/** = perms[study:read]",
      "/** = authc",
    ]);
    expect(settings.login).toEqual({ url: "/_auth/login" });
    expect(settings.apps.app.signIn.form).toBe("/login");
    expect(notes).toMatch(/^5: the value of .* --set \S+=VALUE$/m);
    expect(notes).toMatch(/^17: .*`user` is a custom filter \(org.example.clinic.WardFilter, line 23\)/m);
  });

  it("reads a map of rules", async () => {
    const map = '<map><entry key="/a" value="anon"/><entry key="/**"><value>user</value></entry></map>';
    const { rules } = await xml(`<property name="filterChainDefinitionMap">${map}</property>`);
    expect(rules).toEqual(["/a = anon", "/** = user"]);
  });

  it.each([
    ["rules from a factory bean", '<property name="filterChainDefinitionMap" ref="fromDatabase"/>', ""],
    ["a placeholder for whole lines", definitions("${rules}\n/** = anon"), ""],
    ["an expression that looks like a comment", definitions("#{rules.load()}\n/** = anon"), ""],
    ["a filter bean with a stock name", definitions("/** = anon"), '<bean id="anon" class="a.Check"/>'],
    ["filters from another file", `${definitions("/** = anon")}<property name="filters" ref="all"/>`, ""],
  ])("closes what follows %s", async (_name, properties, others) => {
    expect((await xml(properties, others)).rules).toEqual(["/** = noAccess"]);
  });

  it("does not choose between two sets of rules", async () => {
    const other = `\n<beans profile="dev"><bean class="${FACTORY}">${definitions("/** = anon")}</bean></beans>`;
    await expect(xml(definitions("/** = user"), other)).rejects.toThrow("sets of rules on line 1 and line 2");
  });

  it("expands no entity", async () => {
    const text = `<!DOCTYPE beans [<!ENTITY open "anon">]>\n<beans>${definitions("/** = &open;")}</beans>`;
    await expect(imported(text, { file: "a.xml" })).rejects.toThrow(
      "line 2 is not valid XML: undefined entity",
    );
  });
});

describe("Java configuration", () => {
  it("gives literal rules, URLs and the timeout, and lists the rest by line", async () => {
    const { rules, notes, settings } = await imported(fixture("ShopSecurity.java"), { file: "Shop.java" });
    expect(rules).toEqual([
      "/img/** = anon",
      "/orders/** = user",
      "/staff/** = authc, roles[staff]",
      "/reports/** = noAccess",
      "/** = authc",
    ]);
    expect(settings).toMatchObject({
      login: { url: "/_auth/login", unauthorizedUrl: "/denied" },
      apps: { app: { signIn: { form: "/account/login" } } },
      session: { idle: "45m" },
    });
    expect(notes).toMatch(/^23: .*repeated on line 40/m);
    expect(notes).toMatch(/^28: .*condition.*`anon` is left out/m);
    expect(notes).toMatch(/^31: .*loop/m);
    expect(notes).toMatch(/^59: .*CustomerRealm.*algorithm: MD5, iterations: 2, encoding: hex/m);
    expect(notes).toMatch(/^64: .*@RequiresRoles/m);
  });

  it.each([
    'DefaultShiroFilterChainDefinition d = new DefaultShiroFilterChainDefinition(); d.addPathDefinition("/a", "anon"); d.addPathDefinition("/**", "user");',
    'new ShiroFilterFactoryBean().setFilterChainDefinitions("/a = anon\\n" + "/** = user");',
    'new ShiroFilterFactoryBean().setFilterChainDefinitions("""\n  /a = anon\n  /** = user\n""");',
    'var m = new LinkedHashMap<String, String>() {{ put("/a", "anon"); put("/**", "user"); }};',
    'var m = Maps.newLinkedHashMap(); m.put("/a", DefaultFilter.anon.name()); m.put("/**", "user"); m.putIfAbsent("/**", "anon");',
  ])("reads %s", async (text) => {
    expect((await imported(text, { file: "A.java" })).rules).toEqual(["/a = anon", "/** = user"]);
  });

  it("warns of a HashMap, and lets no rule of it hide another", async () => {
    const { rules, notes } = await java('m.put("/**", "anon"); m.put("/a/**", "user");', {
      map: "new HashMap<>()",
    });
    expect(rules).toEqual(["/a/** = user", "/** = anon"]);
    expect(notes).toMatch(/^2: .*HashMap, whose order was never defined/m);
  });

  it("sorts a TreeMap", async () => {
    const { rules } = await java('m.put("/a", "anon"); m.put("/**", "user");', { map: "new TreeMap<>()" });
    expect(rules).toEqual(["/** = user", "/a = anon"]);
  });

  it.each([
    'if (dev) m.put("/a", "anon");',
    'if (live) { log.info("x"); } else { m.put("/a", "anon"); }',
    'if (dev) try { m.put("/a", "anon"); } catch (Exception e) {}',
    'switch (mode) { case DEV: m.put("/a", "anon"); break; default: }',
    'Object o = dev ? m.put("/a", "anon") : null;',
    'open.forEach(path -> m.put(path, "anon"));',
    'String path = "/b"; if (dev) { path = "/a"; } m.put(path, "anon");',
    'if (dev) { m.put("/**", "anon"); }',
    'String path = "/a"; while (more()) { m.put(path, "anon"); path = next(); }',
    'int n = switch (mode) { case DEV -> { m.put("/a", "anon"); yield 1; } default -> 0; };',
    'boolean done = dev && m.put("/a", "anon") == null;',
  ])("opens nothing for %s", async (body) => {
    const { rules } = await java(`${body}\nm.put("/**", "user");`);
    expect(rules).toEqual(["/** = user"]);
  });

  it("opens nothing after a return that may have been taken", async () => {
    const members = 'void openUp(Map m) { if (live) return; m.put("/a", "anon"); }';
    const { rules } = await java('openUp(m); m.put("/**", "user");', { members });
    expect(rules).toEqual(["/** = user"]);
  });

  it("leaves unmatched paths closed if other code could add rules to the factory", async () => {
    const { rules } = await java(
      'm.put("/a", "authc"); factory.setFilterChainDefinitionMap(m); Helper.extend(factory);',
    );
    expect(rules).toEqual(["/a = authc", "/** = noAccess"]);
  });

  it.each([
    "for (Rule r : rules) m.put(r.url, r.chain);",
    "m.putAll(service.load());",
    "service.addRules(m);",
    "rules.forEach(m::put);",
    'm.keySet().remove("/a");',
    "Helper.customize(factory);",
    'factory.getFilters().put("user", new UserFilter() { boolean isAccessAllowed() { return false; } });',
    "if (dev) { m = other; }",
  ])("closes what %s may have closed", async (body) => {
    const { rules } = await java(`${body}\nm.put("/**", "user");`);
    expect(rules.at(-1)).toBe("/** = noAccess");
  });

  it.each([
    'if (live) m.put("/a/**", "roles[x]");',
    'inherited().put("/a/**", "roles[x]");',
    'm.put("/a/**", "user"); if (live) m.put("/a/**", "roles[x]");',
    '// hidden \\u000a m.put("/a/**", "user, roles[x]");',
    'm.put("/a/**==POST", "roles[x]");',
  ])("asks for both of the rules that may apply after %s", async (body) => {
    const { rules } = await java(`${body}\nm.put("/**", "user");`);
    expect(rules[0]).toMatch(/^\/a\/\*\* = (?:user, roles\[x\]|roles\[x\], user)$/);
  });

  it("does not take an injected field's first value, or the app's class for Shiro's", async () => {
    const members = '@Value("${open}") String open = "/a"; class UserFilter {}';
    const body =
      'm.put(open, "anon"); m.put("/b", "user"); factory.getFilters().put("user", new UserFilter());';
    expect((await java(body, { members })).rules).toEqual(["/b = noAccess", "/** = anon"]);
  });

  it("takes a realm's passwords for clear text only if no other code could set a matcher", async () => {
    const typeAfter = async (body) =>
      (await java(`JdbcRealm realm = new JdbcRealm(); ${body}`)).settings.realms[0].type;
    expect(await typeAfter("")).toBe("sql");
    expect(await typeAfter("Passwords.configure(realm);")).toBe("file");
  });

  it("names the line of a string that is never closed", async () => {
    await expect(java('m.put("/a, "anon");')).rejects.toThrow("line 3 is not valid Java");
  });
});
