import { join } from "node:path";
import { folderWith } from "../cleanup.ts";
import { request } from "../client.ts";
import { freePort, startService } from "../services.ts";
import { SMALL_JVM } from "./tomcat.ts";

const JARS = [
  ...["shiro-core", "shiro-web", "commons-beanutils", "commons-collections3", "commons-logging"],
  ...["slf4j-api", "slf4j-nop", "servlet-api"],
  ...["http", "io", "security", "server", "servlet", "util", "util-ajax"].map((name) => `jetty9-${name}`),
].map((name) => `/usr/share/java/${name}.jar`);

export const SHIRO_NEEDS = ["java", "javac", ...JARS];

/** ShiroNotes.java on Jetty, guarded by Debian's Shiro. */
export async function startShiroApp(passwords) {
  const users = Object.entries(passwords).map(([name, password]) => `${name} = ${password}, writer`);
  const folder = folderWith({
    "shiro.ini": `[main]
      sessionManager = org.apache.shiro.web.session.mgt.DefaultWebSessionManager
      securityManager.sessionManager = $sessionManager
      authc.loginUrl = /login
      authc.successUrl = /notes

      [users]
      ${users.join("\n")}

      [roles]
      writer = notes:*

      [urls]
      /test/** = anon
      /login = authc
      /logout = logout
      /** = authc, perms[notes:write]\n`,
  });
  const port = await freePort();
  const program = [join(import.meta.dirname, "ShiroNotes.java"), String(port), join(folder, "shiro.ini")];
  await startService("java", [...SMALL_JVM, "-cp", JARS.join(":"), ...program], {
    port,
    stopWith: "SIGKILL",
  });
  const url = `http://127.0.0.1:${port}`;
  return {
    url,
    wipeSessions: () => request(url, "/test/wipe"),
    notes: async () =>
      (await request(url, "/test/notes")).text
        .split("\n")
        .map((line) => line.split("\t"))
        .map(([author, text]) => ({ author, text })),
  };
}
