import { execFileSync } from "node:child_process";
import { createHash } from "node:crypto";
import { join } from "node:path";
import { folderWith } from "../cleanup.ts";
import { freePort, startService } from "../services.ts";

const MODULES = "/usr/lib/apache2/modules";
const LOADED =
  "mpm_prefork authn_core authn_file authz_core authz_user auth_basic alias dir dav dav_fs dav_svn";

export const APACHE_DAV_NEEDS = ["apache2", "svn", "svnadmin", `${MODULES}/mod_dav_svn.so`];

/** Apache with a Subversion repository at /svn and a WebDAV folder at /dav, both behind Basic. It has no sessions. */
export async function startApacheDav(passwords) {
  const port = await freePort();
  const modules = LOADED.split(" ").map((name) => `LoadModule ${name}_module ${MODULES}/mod_${name}.so`);
  const users = Object.entries(passwords).map(
    ([name, password]) => `${name}:{SHA}${createHash("sha1").update(password).digest("base64")}\n`,
  );
  const data = folderWith({ "files/.keep": "", htpasswd: users.join("") });
  execFileSync("svnadmin", ["create", join(data, "repository")]);
  // Started by root, Apache works as another user.
  if (process.getuid() === 0) {
    execFileSync("chown", ["-R", "nobody", data]);
  }
  const folder = folderWith({
    "httpd.conf": `${modules.join("\n")}
      ServerName localhost
      Listen 127.0.0.1:${port}
      PidFile httpd.pid
      ErrorLog error.log
      User nobody
      Group nogroup
      DocumentRoot ${data}/files
      DavLockDB ${data}/locks
      Alias /dav ${data}/files
      <Location />
        AuthType Basic
        AuthName Files
        AuthUserFile ${data}/htpasswd
        Require valid-user
      </Location>
      <Location /dav>
        Dav On
      </Location>
      <Location /svn>
        Dav svn
        SVNPath ${data}/repository
      </Location>\n`,
  });
  // On its way out Apache signals its whole process group, so it needs one of its own.
  await startService("apache2", ["-d", folder, "-f", "httpd.conf", "-DFOREGROUND"], { port, detached: true });
  return { url: `http://127.0.0.1:${port}`, files: join(data, "files") };
}
