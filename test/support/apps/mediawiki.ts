import { appendFileSync } from "node:fs";
import { join } from "node:path";
import { folderWith } from "../cleanup.ts";
import { phpExtension, runPhp, servePhp } from "./php.ts";

const ROOT = "/usr/share/mediawiki";

export const MEDIAWIKI_NEEDS = ["php", `${ROOT}/index.php`, phpExtension("pdo_sqlite")];

/** Debian's MediaWiki on SQLite, for the public address `origin`. Anyone may read it, as on most wikis. */
export async function startMediaWiki(passwords, origin) {
  const folder = folderWith({
    "prepend.php": "<?php define('MW_CONFIG_FILE', __DIR__ . '/LocalSettings.php');",
  });
  const env = { MW_CONFIG_FILE: join(folder, "LocalSettings.php") };
  const maintain = (script, ...args) => runPhp([`${ROOT}/maintenance/${script}.php`, ...args], env);
  const [[admin, adminPassword], ...others] = Object.entries(passwords);
  await maintain(
    "install",
    ...["--dbtype=sqlite", `--dbpath=${folder}/data`, "--dbname=wiki", `--confpath=${folder}`],
    ...[`--server=${origin}`, "--scriptpath=", "--skins=Vector", `--pass=${adminPassword}`, "Wiki", admin],
  );
  appendFileSync(
    env.MW_CONFIG_FILE,
    `$wgPingback = false;
    $wgUseInstantCommons = false;
    $wgEnableEmail = false;
    $wgJobRunRate = 0;
    $wgCacheDirectory = __DIR__ . '/cache';
    $wgUploadDirectory = __DIR__ . '/images';
    $wgSessionCacheType = CACHE_DB;\n`,
  );
  for (const [name, password] of others) {
    await maintain("createAndPromote", name, password);
  }
  async function query(file, sql) {
    const script = "echo json_encode((new PDO($argv[1]))->query($argv[2])->fetchAll(PDO::FETCH_ASSOC));";
    return JSON.parse((await runPhp(["-r", script, `sqlite:${folder}/data/${file}.sqlite`, sql])).stdout);
  }
  return {
    url: (await servePhp(ROOT, folder)).url,
    wipeSessions: () => query("wikicache", "delete from objectcache where keyname like '%MWSession%'"),
    /** Each revision's text and author. */
    notes: () =>
      query(
        "wiki",
        `select old_text as text, lower(actor_name) as author from revision
        join actor on actor_id = rev_actor
        join slots on slot_revision_id = rev_id
        join content on content_id = slot_content_id
        join text on content_address = 'tt:' || old_id`,
      ),
  };
}
