import { join } from "node:path";
import { folderWith } from "./cleanup.ts";
import { freePort, startService } from "./services.ts";

export const DOKUWIKI = "/usr/share/dokuwiki/doku.php";

const DATA_FOLDERS = "attic cache index locks log media media_attic media_meta meta pages tmp".split(" ");

/** Debian's DokuWiki, unchanged and with no access control of its own, on data in a scratch folder. */
export async function startDokuWiki() {
  const folder = folderWith({
    ...Object.fromEntries(DATA_FOLDERS.map((name) => [`data/${name}/.keep`, ""])),
    "conf/local.php":
      "<?php $conf['savedir'] = __DIR__ . '/../data'; $conf['useacl'] = 0; $conf['updatecheck'] = 0; $conf['dnslookups'] = 0;",
    "prepend.php": "<?php define('DOKU_CONF', __DIR__ . '/conf/');",
  });
  const port = await freePort();
  const settings = [
    `auto_prepend_file=${folder}/prepend.php`,
    `session.save_path=${folder}/data/tmp`,
  ].flatMap((each) => ["-d", each]);
  await startService("php", [...settings, "-S", `127.0.0.1:${port}`, "-t", join(DOKUWIKI, "..")], { port });
  return { url: `http://127.0.0.1:${port}`, pages: join(folder, "data/pages") };
}
