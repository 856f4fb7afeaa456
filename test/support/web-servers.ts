import { chmodSync, existsSync, readdirSync } from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import express from "express";
import { folderWith } from "./cleanup.ts";
import { freePort, startService } from "./services.ts";
import { serve } from "./upstream.ts";

const TOMCAT = "/usr/share/tomcat10";
const APACHE_MODULES = "/usr/lib/apache2/modules";
const installedModules = existsSync(APACHE_MODULES) ? readdirSync(APACHE_MODULES) : [];
const PHP_MODULE = join(
  APACHE_MODULES,
  installedModules.find((name) => name.startsWith("libphp")) ?? "libphp.so",
);

/** Real servers, each with what it needs installed. `start` serves these files on loopback, and gives the URL. */
export const WEB_SERVERS = {
  Tomcat: { needs: ["java", `${TOMCAT}/bin/bootstrap.jar`], start: startTomcat },
  "Apache with PHP": { needs: ["apache2", PHP_MODULE], start: startApache },
  nginx: { needs: ["nginx"], start: startNginx },
  Express: { needs: [], start: startExpress },
};

/** Started by root, a server reads its files as another user. */
function readableFolderWith(files) {
  const folder = folderWith(files);
  chmodSync(folder, 0o755);
  return folder;
}

async function startTomcat(files) {
  const port = await freePort();
  const base = folderWith({
    "conf/server.xml": `<Server port="-1"><Service name="Catalina">
      <Connector address="127.0.0.1" port="${port}" encodedSolidusHandling="decode" allowBackslash="true" relaxedPathChars="\\"/>
      <Engine name="Catalina" defaultHost="localhost"><Host name="localhost" autoDeploy="false">
        <Context path="" docBase="${folderWith(files)}"><JarScanner scanClassPath="false"/></Context>
      </Host></Engine>
    </Service></Server>`,
    "conf/web.xml": `<web-app xmlns="https://jakarta.ee/xml/ns/jakartaee" version="6.0" metadata-complete="true">
      <servlet>
        <servlet-name>default</servlet-name>
        <servlet-class>org.apache.catalina.servlets.DefaultServlet</servlet-class>
      </servlet>
      <servlet-mapping><servlet-name>default</servlet-name><url-pattern>/</url-pattern></servlet-mapping>
      <welcome-file-list><welcome-file>index.html</welcome-file></welcome-file-list>
    </web-app>`,
  });
  const args = [
    ...["-Xmx128m", "-XX:TieredStopAtLevel=1", "-XX:+UseSerialGC", "-XX:-UsePerfData"],
    ...["-cp", `${TOMCAT}/bin/bootstrap.jar:${TOMCAT}/bin/tomcat-juli.jar:${TOMCAT}/lib/*`],
    ...[
      `-Dcatalina.home=${TOMCAT}`,
      `-Dcatalina.base=${base}`,
      "org.apache.catalina.startup.Bootstrap",
      "start",
    ],
  ];
  await startService("java", args, { port, stopWith: "SIGKILL" });
  return `http://127.0.0.1:${port}`;
}

async function startApache(files) {
  const port = await freePort();
  const modules = ["mpm_prefork", "authz_core", "dir"].map(
    (name) => `LoadModule ${name}_module ${APACHE_MODULES}/mod_${name}.so`,
  );
  const folder = folderWith({
    "httpd.conf": `${modules.join("\n")}
      LoadModule php_module ${PHP_MODULE}
      ServerName localhost
      Listen 127.0.0.1:${port}
      PidFile httpd.pid
      ErrorLog error.log
      User nobody
      Group nogroup
      DocumentRoot ${readableFolderWith(files)}
      DirectoryIndex index.html
      AllowEncodedSlashes On
      <FilesMatch ".+\\.ph(?:ar|p|tml)$">
        SetHandler application/x-httpd-php
      </FilesMatch>\n`,
  });
  // On its way out Apache signals its whole process group, so it needs one of its own.
  await startService("apache2", ["-d", folder, "-f", "httpd.conf", "-DFOREGROUND"], { port, detached: true });
  return `http://127.0.0.1:${port}`;
}

async function startNginx(files) {
  const port = await freePort();
  const scratch = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map(
    (name) => `${name}_temp_path ${name};`,
  );
  const folder = folderWith({
    "nginx.conf": `daemon off; master_process off; pid nginx.pid; events {}
      http {
        access_log off; ${scratch.join(" ")}
        server { listen 127.0.0.1:${port}; root ${folderWith(files)}; }
      }`,
  });
  await startService("nginx", ["-p", folder, "-c", "nginx.conf", "-e", "stderr"], { port });
  return `http://127.0.0.1:${port}`;
}

/** Each file is also a route, since the router and the file server read a path differently. */
async function startExpress(files) {
  const app = express().set("env", "test");
  for (const [name, content] of Object.entries(files)) {
    app.get(`/${name.replace(/\/index\.html$/, "")}`, (_request, response) => response.send(content));
  }
  return (await serve(createServer(app.use(express.static(folderWith(files)))))).url;
}
