import { randomUUID } from "node:crypto";
import { readFileSync } from "node:fs";
import { join } from "node:path";
import { folderWith } from "../cleanup.ts";
import { basic, request } from "../client.ts";
import { freePort, startService } from "../services.ts";

const HOME = "/usr/share/tomcat10";
const EXAMPLES = "/usr/share/tomcat10-examples/examples";
const MANAGER = "/usr/share/tomcat10-admin/manager";

export const TOMCAT_NEEDS = ["java", `${HOME}/bin/bootstrap.jar`, EXAMPLES, MANAGER];
export const SMALL_JVM = ["-Xmx192m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData"];

const WEB_XML = `<web-app xmlns="https://jakarta.ee/xml/ns/jakartaee" version="6.0">
  <servlet>
    <servlet-name>default</servlet-name>
    <servlet-class>org.apache.catalina.servlets.DefaultServlet</servlet-class>
  </servlet>
  <servlet>
    <servlet-name>jsp</servlet-name>
    <servlet-class>org.apache.jasper.servlet.JspServlet</servlet-class>
  </servlet>
  <servlet-mapping><servlet-name>default</servlet-name><url-pattern>/</url-pattern></servlet-mapping>
  <servlet-mapping><servlet-name>jsp</servlet-name><url-pattern>*.jsp</url-pattern></servlet-mapping>
  <mime-mapping><extension>css</extension><mime-type>text/css</mime-type></mime-mapping>
  <mime-mapping><extension>svg</extension><mime-type>image/svg+xml</mime-type></mime-mapping>
  <welcome-file-list><welcome-file>index.jsp</welcome-file></welcome-file-list>
</web-app>`;

/** Debian's Tomcat with its examples at /examples and its manager at /manager. These users may use both. */
export async function startTomcat(passwords) {
  const port = await freePort();
  const scriptPassword = randomUUID();
  const users = Object.entries(passwords).map(
    ([name, password]) => `<user username="${name}" password="${password}" roles="role1,manager-gui"/>`,
  );
  const base = folderWith({
    "conf/server.xml": `<Server port="-1"><Service name="Catalina">
      <Connector address="127.0.0.1" port="${port}"/>
      <Engine name="Catalina" defaultHost="localhost">
        <Realm className="org.apache.catalina.realm.MemoryRealm"/>
        <Host name="localhost" autoDeploy="false">
          <Valve className="org.apache.catalina.valves.AccessLogValve"
            prefix="access" rotatable="false" buffered="false" pattern="%u %U%q"/>
        </Host>
      </Engine>
    </Service></Server>`,
    "conf/web.xml": WEB_XML,
    "conf/context.xml": `<Context><JarScanner scanClassPath="false"/></Context>`,
    "conf/Catalina/localhost/examples.xml": `<Context docBase="${EXAMPLES}"/>`,
    "conf/Catalina/localhost/manager.xml": `<Context docBase="${MANAGER}" privileged="true"/>`,
    "conf/tomcat-users.xml": `<tomcat-users>${users.join("")}
      <user username="script" password="${scriptPassword}" roles="manager-script"/>
    </tomcat-users>`,
    "webapps/.keep": "",
  });
  const args = [
    ...SMALL_JVM,
    ...["-cp", `${HOME}/bin/bootstrap.jar:${HOME}/bin/tomcat-juli.jar:${HOME}/lib/*`],
    ...[
      `-Dcatalina.home=${HOME}`,
      `-Dcatalina.base=${base}`,
      "org.apache.catalina.startup.Bootstrap",
      "start",
    ],
  ];
  await startService("java", args, { port, stopWith: "SIGKILL" });
  const url = `http://127.0.0.1:${port}`;
  async function manage(command) {
    const { text } = await request(url, `/manager/text/${command}`, {
      headers: basic("script", scriptPassword),
    });
    if (!text.startsWith("OK")) {
      throw new Error(`Tomcat refused ${command}: ${text}`);
    }
    return text;
  }
  // It listens before its apps are up.
  await manage("list");
  return {
    url,
    manage,
    async wipeSessions() {
      await manage("expire?path=/examples&idle=0");
      await manage("expire?path=/manager&idle=0");
    },
    /** Whom Tomcat served at which address, oldest first. */
    accesses: () =>
      readFileSync(join(base, "logs/access"), "utf8")
        .trim()
        .split("\n")
        .map((line) => line.split(" "))
        .map(([user, address]) => ({ user: user === "-" ? undefined : user, address })),
  };
}
