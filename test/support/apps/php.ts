import { execFile } from "node:child_process";
import { existsSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { find, freePort, startService } from "../services.ts";

/** Whatever an app's own settings miss, it still has no way to call out or to send mail. */
const OFFLINE = [
  "allow_url_fopen=0",
  "disable_functions=curl_exec,curl_multi_exec,fsockopen,pfsockopen,stream_socket_client,mail,gethostbyaddr",
];

const EXTENSIONS = "/usr/lib/php";

/** Where Debian puts this extension, for `describeWith`. */
export function phpExtension(name) {
  const versions = existsSync(EXTENSIONS) ? readdirSync(EXTENSIONS) : [];
  return versions.map((each) => join(EXTENSIONS, each, `${name}.so`)).find(existsSync) ?? `php-${name}`;
}

function asArguments(settings) {
  return [...OFFLINE, "display_errors=0", ...settings].flatMap((each) => ["-d", each]);
}

export function runPhp(args, env = {}) {
  return promisify(execFile)(find("php"), [...asArguments([]), ...args], { env: { ...process.env, ...env } });
}

/** Serves `root` with PHP's own server. `folder` holds prepend.php, which runs before each script, and the sessions. */
export async function servePhp(root, folder) {
  const port = await freePort();
  const sessions = join(folder, "sessions");
  mkdirSync(sessions);
  const settings = [`auto_prepend_file=${folder}/prepend.php`, `session.save_path=${sessions}`];
  await startService("php", [...asArguments(settings), "-S", `127.0.0.1:${port}`, "-t", root], { port });
  return {
    url: `http://127.0.0.1:${port}`,
    wipeSessions() {
      for (const name of readdirSync(sessions)) {
        rmSync(join(sessions, name), { force: true });
      }
    },
  };
}

export function phpString(text) {
  return `'${text.replace(/['\\]/g, "\\$&")}'`;
}
