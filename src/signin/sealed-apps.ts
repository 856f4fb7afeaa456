import type { App } from "../config/apps.ts";
import type { Config } from "../config/load.ts";
import { BasicAccess } from "./basic-access.ts";
import { Holders } from "./cookies/holders.ts";
import { Pilots } from "./pilots.ts";

/** What one process keeps for an app whose cookies are sealed. */
export interface SealedApp {
  readonly holders: Holders;
  readonly basic: BasicAccess;
  readonly pilots: Pilots;
}

export function sealedAppsOf({
  apps,
  secretKeys,
}: Pick<Config, "apps" | "secretKeys">): ReadonlyMap<App, SealedApp> {
  const key = secretKeys.keyFor("cookies");
  return new Map(
    apps.flatMap((app) =>
      app.sealCookies
        ? [
            [
              app,
              {
                holders: new Holders(app, app.sealCookies, key),
                basic: new BasicAccess(),
                pilots: new Pilots(),
              },
            ],
          ]
        : [],
    ),
  );
}
