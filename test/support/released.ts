import { execFileSync, spawnSync } from "node:child_process";
import { symlinkSync } from "node:fs";
import { createRequire } from "node:module";
import { join } from "node:path";
import "../../src/store/redis-clients.ts";
import { folderWith } from "./cleanup.ts";
import { ROOT } from "./command.ts";

/** Release 0.1, the last that had no record for each person. */
const COMMIT = "f47905f";

/** For `describeWith`. A shallow clone or an unpacked archive lacks the commit, which is then named as missing. */
export function releaseNeeds() {
  const isThere = spawnSync("git", ["cat-file", "-e", `${COMMIT}^{commit}`], { cwd: ROOT }).status === 0;
  return isThere ? ["git", "tar"] : ["git", `the commit ${COMMIT}`];
}

/** Builds that commit against today's dependencies. Gives the `release` that `runGateway` takes. */
export function buildRelease() {
  const folder = folderWith();
  const archive = join(folder, "release.tar");
  const parts = ["src", "assets", "package.json", "tsconfig.json"];
  execFileSync("git", ["archive", "--output", archive, COMMIT, ...parts], { cwd: ROOT });
  execFileSync("tar", ["-xf", archive], { cwd: folder });
  symlinkSync(join(ROOT, "node_modules"), join(folder, "node_modules"));
  execFileSync(join(ROOT, "node_modules/.bin/tsc"), ["--noCheck", "--declaration", "false"], { cwd: folder });
  // Loaded by Node itself, since the test runner would compile it all again.
  const require = createRequire(join(folder, "package.json"));
  // Each release patches ioredis as it loads, which cuts off the clients that exist by then. So both load first.
  require("./dist/store/redis-clients.js");
  return { ...require("./dist/config/load.js"), ...require("./dist/server.js") };
}
