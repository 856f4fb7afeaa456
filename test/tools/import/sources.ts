/** Small source trees, for the tests of `otemon import DIR`. */

export function pom({ name = "app", boot = "2.7.18", needs = [] } = {}) {
  const parent =
    boot && `<parent><groupId>org.springframework.boot</groupId><version>${boot}</version></parent>`;
  const dependencies = needs.map((each) => `<dependency><artifactId>${each}</artifactId></dependency>`);
  return `<project>${parent}<artifactId>${name}</artifactId><dependencies>${dependencies.join("")}</dependencies></project>`;
}

export const APPLICATION = "@SpringBootApplication\nclass Application {}";

export function shiroIni(urls = "/** = user") {
  return `[urls]\n${urls}`;
}

/** A Spring Boot app with these classes in one file. */
export function bootApp(java, { boot, urls, ...files } = {}) {
  return {
    "pom.xml": pom({ boot }),
    "src/main/resources/shiro.ini": shiroIni(urls),
    "src/main/java/Application.java": APPLICATION,
    "src/main/java/Web.java": java,
    ...files,
  };
}

export function needs(permission) {
  return `@RequiresPermissions("${permission}")`;
}
