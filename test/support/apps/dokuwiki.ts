import { createHash } from "node:crypto";
import { readFileSync, rmSync } from "node:fs";
import { dirname, join } from "node:path";
import { folderWith } from "../cleanup.ts";
import { DOKUWIKI } from "../dokuwiki.ts";
import { servePhp } from "./php.ts";

const DATA_FOLDERS = "attic cache index locks log media media_attic media_meta meta pages tmp".split(" ");

export const DOKUWIKI_NEEDS = ["php", DOKUWIKI];

/** Debian's DokuWiki with its own login. Anyone may read it, and its users may write. */
export async function startDokuWikiWithLogin(passwords) {
  const users = Object.entries(passwords).map(([name, password]) => {
    const hash = createHash("sha1").update(password).digest("hex");
    return `${name}:${hash}:${name}:${name}@example.com:user\n`;
  });
  const folder = folderWith({
    ...Object.fromEntries(DATA_FOLDERS.map((name) => [`data/${name}/.keep`, ""])),
    "prepend.php": "<?php define('DOKU_CONF', __DIR__ . '/conf/');",
    "conf/local.php": `<?php
      $conf['savedir'] = __DIR__ . '/../data';
      $conf['useacl'] = 1;
      $conf['updatecheck'] = 0;
      $conf['dnslookups'] = 0;`,
    "conf/acl.auth.php": "* @ALL 1\n* @user 8\n",
    "conf/users.auth.php": users.join(""),
  });
  const server = await servePhp(dirname(DOKUWIKI), folder);
  const data = (name) => join(folder, "data", name);
  return {
    url: server.url,
    wipeSessions() {
      server.wipeSessions();
      // Its login cookie holds the password, and starts a new session until this key changes.
      rmSync(data("meta/_htcookiesalt2"), { force: true });
    },
    /** Each changed page's text and author. */
    notes: () =>
      readFileSync(data("meta/_dokuwiki.changes"), "utf8")
        .trim()
        .split("\n")
        .map((line) => line.split("\t"))
        .map(([, , , id, author]) => ({ text: readFileSync(data(`pages/${id}.txt`), "utf8"), author })),
  };
}
