import { hash } from "node:crypto";
import { chmodSync } from "node:fs";
import { fileURLToPath } from "node:url";
import { freePort, type Launch, type Rig } from "../rig.ts";
import {
  APP_LOGIN,
  CONTENDER_CORE,
  type Contender,
  HARNESS_CORE,
  LARGE_REPLY,
  type Running,
  SMALL_REPLY,
  type Stage,
} from "./contender.ts";

/** As long as the gateway's own, so that every contender reads and forwards the same bytes. */
const ANY_COOKIE = [`session=one; padding=${"x".repeat(37)}`];

export async function startUpstream(rig: Rig): Promise<number> {
  const port = await freePort();
  const server = `server {
    listen 127.0.0.1:${port} backlog=4096;
    add_header X-Upstream yes;
    location = ${SMALL_REPLY} { default_type text/html; return 200 "${"x".repeat(1024)}"; }
    location = ${APP_LOGIN} {
      default_type text/html;
      add_header Set-Cookie "APPSESSION=$request_id; Path=/; HttpOnly";
      if ($request_method = POST) { return 303 ${SMALL_REPLY}; }
      return 200 "<form method=post><input name=user><input type=password name=pass></form>";
    }
    location = ${LARGE_REPLY} { sendfile on; alias ${rig.write("large.bin", "x".repeat(2 ** 20))}; }
  }`;
  await rig.launch({ command: nginx(rig, port, server), port, core: HARNESS_CORE });
  return port;
}

function nginx(rig: Rig, port: number, http: string): string[] {
  const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((name) => `${name}_temp_path temp${port};`)
    .join(" ");
  const text = `daemon off; master_process off; pid ${port}.pid; events { worker_connections 1000; }
    http { access_log off; keepalive_requests 100000000; ${paths} ${http} }`;
  return ["nginx", "-p", rig.folder, "-e", "stderr", "-c", rig.write(`${port}.conf`, text)];
}

async function run(
  { rig }: Stage,
  describe: (port: number) => Pick<Launch, "command" | "env">,
): Promise<Running> {
  const port = await freePort();
  return {
    port,
    pid: await rig.launch({ ...describe(port), port, core: CONTENDER_CORE }),
    cookies: ANY_COOKIE,
  };
}

/** The service that `auth_request` asks says yes at once, on the other core, and its time is not counted. */
function startNginx(asksFirst: boolean): Contender["start"] {
  return async (stage) => {
    const authPort = await freePort();
    if (asksFirst) {
      const command = nginx(stage.rig, authPort, `server { listen 127.0.0.1:${authPort}; return 204; }`);
      await stage.rig.launch({ command, port: authPort, core: HARNESS_CORE });
    }
    const upstream = (name: string, port: number): string =>
      `upstream ${name} { server 127.0.0.1:${port}; keepalive 128; keepalive_requests 100000000; }`;
    return run(stage, (port) => ({
      command: nginx(
        stage.rig,
        port,
        `${upstream("app", stage.upstreamPort)} ${upstream("auth", authPort)}
        proxy_http_version 1.1; proxy_max_temp_file_size 0;
        proxy_set_header Connection ""; proxy_set_header X-Forwarded-For $remote_addr;
        server {
          listen 127.0.0.1:${port};
          location / { ${asksFirst ? "auth_request /auth;" : ""} proxy_pass http://app; }
          location = /auth { internal; proxy_pass_request_body off; proxy_pass http://auth; }
        }`,
      ),
    }));
  };
}

function startCaddy(stage: Stage): Promise<Running> {
  const { rig, upstreamPort } = stage;
  return run(stage, (port) => {
    const transport = "transport http {\nkeepalive_idle_conns_per_host 128\n}";
    const text = `{\nadmin off\n}\nhttp://:${port} {\nbind 127.0.0.1\nreverse_proxy 127.0.0.1:${upstreamPort} {\n${transport}\n}\n}\n`;
    return {
      command: ["caddy", "run", "--config", rig.write("Caddyfile", text)],
      env: { XDG_DATA_HOME: rig.folder, XDG_CONFIG_HOME: rig.folder },
    };
  });
}

/** Apache checks the password in the cookie on every request, so it gets the cheapest hash and no encryption. */
async function startApache(stage: Stage): Promise<Running> {
  const { rig, upstreamPort } = stage;
  const modules =
    "mpm_event authn_core authn_file authz_core authz_user authz_groupfile auth_form request session session_cookie proxy proxy_http";
  chmodSync(rig.folder, 0o755);
  const running = await run(stage, (port) => {
    const text = `${modules.replace(/(\w+) ?/g, "LoadModule $1_module /usr/lib/apache2/modules/mod_$1.so\n")}
      ServerName localhost
      Listen 127.0.0.1:${port}
      PidFile apache.pid
      ErrorLog apache.log
      MaxKeepAliveRequests 0
      ServerLimit 1
      StartServers 1
      ThreadLimit 128
      ThreadsPerChild 128
      MaxRequestWorkers 128
      ProxyPass / http://127.0.0.1:${upstreamPort}/
      <Location />
        AuthType form
        AuthName app
        AuthUserFile ${rig.write("htpasswd", `user:{SHA}${hash("sha1", "secret", "base64")}\n`)}
        AuthGroupFile ${rig.write("groups", "staff: user\n")}
        Session On
        SessionCookieName session path=/
        Require group staff
      </Location>`;
    return { command: ["apache2", "-DFOREGROUND", "-d", rig.folder, "-f", rig.write("apache.conf", text)] };
  });
  return { ...running, cookies: ["session=app-user=user&app-pw=secret"] };
}

function startHttpProxy(stage: Stage): Promise<Running> {
  const script = fileURLToPath(new URL("http-proxy-peer.js", import.meta.url));
  return run(stage, (port) => ({
    command: [
      process.execPath,
      script,
      String(port),
      `http://127.0.0.1:${stage.upstreamPort}`,
      stage.redisUrl,
    ],
  }));
}

export const PEERS: readonly Contender[] = [
  { id: "nginx", label: "nginx, no auth", start: startNginx(false) },
  { id: "nginx-auth", label: "nginx auth_request, auth service free", start: startNginx(true) },
  { id: "caddy", label: "Caddy, no auth", needs: "caddy", start: startCaddy },
  { id: "apache", label: "Apache form login, group, proxy", needs: "apache2", start: startApache },
  { id: "http-proxy", label: "http-proxy with Redis", start: startHttpProxy },
  { id: "nginx-large", label: "nginx, no auth, 1 MiB replies", path: LARGE_REPLY, start: startNginx(false) },
];
