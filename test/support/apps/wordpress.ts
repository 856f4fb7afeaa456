import { randomBytes } from "node:crypto";
import { readdirSync, symlinkSync } from "node:fs";
import { join } from "node:path";
import { folderWith } from "../cleanup.ts";
import { DATABASES } from "../databases.ts";
import { phpString, runPhp, servePhp } from "./php.ts";

const ROOT = "/usr/share/wordpress";
const THEME = `${ROOT}/wp-content/themes/twentytwentythree`;
const MARIADB = DATABASES.find(({ name }) => name === "MariaDB");

export const WORDPRESS_NEEDS = ["php", `${ROOT}/wp-login.php`, THEME, ...MARIADB.needs];

const INSTALL = `<?php
  require __DIR__ . '/prepend.php';
  define('WP_INSTALLING', true);
  function wp_new_blog_notification() {}
  require ABSPATH . 'wp-load.php';
  require ABSPATH . 'wp-admin/includes/upgrade.php';
  foreach (json_decode($argv[1]) as $name => $password) {
    if (empty($isInstalled)) {
      $isInstalled = wp_install('Blog', $name, "$name@example.com", false, '', $password);
    } else {
      wp_insert_user(['user_login' => $name, 'user_pass' => $password, 'role' => 'editor']);
    }
  }
  update_option('show_avatars', 0);`;

/** Debian's WordPress on MariaDB, for the public address `origin`. */
export async function startWordPress(passwords, origin) {
  const database = await (await MARIADB.start()).create("do 0");
  const { host, username, password, pathname } = new URL(database.url);
  const constants = {
    DB_HOST: host,
    DB_NAME: pathname.slice(1),
    DB_USER: username,
    DB_PASSWORD: decodeURIComponent(password),
    DB_CHARSET: "utf8mb4",
    WP_HOME: origin,
    WP_SITEURL: origin,
    SECRET_KEY: randomBytes(32).toString("hex"),
  };
  const folder = folderWith({
    "prepend.php": "<?php define('ABSPATH', __DIR__ . '/site/');",
    "install.php": INSTALL,
    "site/wp-content/themes/.keep": "",
    "site/wp-config.php": `<?php
      ${Object.entries(constants)
        .map(([name, value]) => `define('${name}', ${phpString(value)});`)
        .join("\n")}
      define('DISABLE_WP_CRON', true);
      define('AUTOMATIC_UPDATER_DISABLED', true);
      define('WP_HTTP_BLOCK_EXTERNAL', true);
      $table_prefix = 'wp_';
      if (($_SERVER['HTTP_X_FORWARDED_PROTO'] ?? '') === 'https') {
        $_SERVER['HTTPS'] = 'on';
      }
      require_once ABSPATH . 'wp-settings.php';`,
  });
  // The package's own wp-config.php reads only /etc, so the site is its files, linked, around another.
  const site = join(folder, "site");
  for (const name of readdirSync(ROOT).filter((each) => !/^(?:wp-config\.php|wp-content)$/.test(each))) {
    symlinkSync(join(ROOT, name), join(site, name));
  }
  symlinkSync(THEME, join(site, "wp-content/themes/twentytwentythree"));
  await runPhp([join(folder, "install.php"), JSON.stringify(passwords)]);
  return {
    url: (await servePhp(site, folder)).url,
    wipeSessions: () => database.sql("delete from wp_usermeta where meta_key = 'session_tokens'"),
    /** Each draft's title and author. */
    notes: () =>
      database.sql(
        "select post_title as text, user_login as author from wp_posts join wp_users on wp_users.ID = post_author",
      ),
  };
}
