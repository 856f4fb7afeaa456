import { randomBytes } from "node:crypto";
import { folderWith } from "../cleanup.ts";
import { DATABASES } from "../databases.ts";
import { servePhp } from "./php.ts";

const ROOT = "/usr/share/phpmyadmin";
const MARIADB = DATABASES.find(({ name }) => name === "MariaDB");

export const PHPMYADMIN_NEEDS = ["php", `${ROOT}/index.php`, ...MARIADB.needs];

/** Debian's phpMyAdmin before a MariaDB with these accounts, and a table `notes` in the database `app1`. */
export async function startPhpMyAdmin(passwords) {
  const accounts = Object.entries(passwords).map(
    ([name, password]) => `create user ${name}@'127.0.0.1' identified by '${password}';
      grant all on app1.* to ${name}@'127.0.0.1';`,
  );
  const server = await MARIADB.start({ setup: accounts.join("\n") });
  const database = await server.create(
    `create table notes (id serial primary key, text text, author varchar(80));
    create trigger signed before insert on notes for each row set new.author = substring_index(user(), '@', 1)`,
  );
  const folder = folderWith({
    // The package names its file in /etc by a constant, and the first definition of a constant stands.
    "prepend.php": "<?php define('CONFIG_FILE', __DIR__ . '/config.php');",
    "config.php": `<?php
      $cfg['blowfish_secret'] = '${randomBytes(16).toString("hex")}';
      $cfg['Servers'][1] = ['auth_type' => 'cookie', 'host' => '127.0.0.1', 'port' => ${new URL(database.url).port}];
      $cfg['TempDir'] = __DIR__ . '/tmp';
      $cfg['VersionCheck'] = false;
      $cfg['SendErrorReports'] = 'never';`,
    "tmp/.keep": "",
  });
  return { ...(await servePhp(ROOT, folder)), notes: () => database.sql("select text, author from notes") };
}
