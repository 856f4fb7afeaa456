import { execFile } from "node:child_process";
import { readdirSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { folderWith } from "../cleanup.ts";
import { request } from "../client.ts";
import { ROOT } from "../command.ts";
import { freePort, startService } from "../services.ts";
import { SMALL_JVM } from "./tomcat.ts";

const jarCalled = (name) => `/usr/share/java/${name}.jar`;

const JARS = [
  ...["shiro-core", "shiro-web", "commons-beanutils", "commons-collections3", "commons-logging"],
  ...["slf4j-api", "slf4j-nop", "servlet-api"],
  ...["http", "io", "security", "server", "servlet", "util", "util-ajax"].map((name) => `jetty9-${name}`),
].map(jarCalled);

export const SHIRO_NEEDS = ["java", "javac", ...JARS];

/** What examples/shiro-filter needs besides. */
const FILTER_JARS = ["google-http-client", "google-http-client-gson", "gson", "guava"].map(jarCalled);

export const SHIRO_FILTER_NEEDS = [...SHIRO_NEEDS, ...FILTER_JARS];

/** ShiroNotes.java on Jetty, guarded by Debian's Shiro. */
export async function startShiroApp(passwords) {
  const users = Object.entries(passwords).map(([name, password]) => `${name} = ${password}, writer`);
  const ini = `[main]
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
      /** = authc, perms[notes:write]\n`;
  return startNotes(ini, await freePort(), JARS);
}

/** Compiles examples/shiro-filter, and gives a function that starts the same app with it. */
export async function compileShiroFilter() {
  const classes = folderWith();
  const classPath = [...JARS, ...FILTER_JARS, classes];
  const folder = `${ROOT}examples/shiro-filter/otemon/`;
  const sources = readdirSync(folder).map((name) => folder + name);
  const options = [...SMALL_JVM.map((flag) => `-J${flag}`), "--release", "8", "-cp", classPath.join(":")];
  await promisify(execFile)("javac", [...options, "-d", classes, ...sources]);
  return (ini, port) => startNotes(ini, port, classPath);
}

async function startNotes(ini, port, classPath) {
  const folder = folderWith({ "shiro.ini": ini });
  const program = [join(import.meta.dirname, "ShiroNotes.java"), String(port), join(folder, "shiro.ini")];
  await startService("java", [...SMALL_JVM, "-cp", classPath.join(":"), ...program], {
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
