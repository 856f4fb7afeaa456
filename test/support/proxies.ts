import { folderWith } from "./cleanup.ts";
import { startService } from "./services.ts";

/** `http` is what goes inside nginx's `http { ... }`. */
export function startNginx(http, port) {
  const paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"]
    .map((name) => `${name}_temp_path ${name};`)
    .join(" ");
  const main = `daemon off; master_process off; pid pid; error_log stderr; events {} http { access_log off; ${paths}\n${http}\n}`;
  const folder = folderWith({ "nginx.conf": main });
  return startService("nginx", ["-p", folder, "-c", "nginx.conf", "-e", "stderr"], { port });
}

export function startCaddy(sites, port) {
  const folder = folderWith({
    Caddyfile: `{\n\tadmin off\n\tauto_https off\n\tdefault_bind 127.0.0.1\n}\n${sites}`,
  });
  const env = { ...process.env, XDG_DATA_HOME: folder, XDG_CONFIG_HOME: folder };
  return startService("caddy", ["run", "--config", "Caddyfile"], { port, cwd: folder, env });
}
