import pLimit from "p-limit";
import { beforeAll, expect, it } from "vitest";
import { request } from "../support/client.ts";
import { startGateway } from "../support/gateway.ts";
import { describeWith } from "../support/services.ts";
import { generateSpellings, MOUNTS, POLICIES, PROTECTED, underPrefix } from "../support/spellings.ts";
import { WEB_SERVERS } from "../support/web-servers.ts";

const SECRET = "protected content";
const FILES = {
  "report.txt": SECRET,
  "admin/index.html": SECRET,
  "admin/secret.txt": SECRET,
  "admin/tool.php": `<?php echo "${SECRET}";`,
  "admin/old.phar": `<?php echo "${SECRET}";`,
  "public/a.txt": "open content",
};

/** For a longer search: SEED=7 SPELLINGS=50000 npx vitest run real-servers */
const SPELLINGS = generateSpellings(Number(process.env.SPELLINGS ?? 500));
const PATIENCE = { timeout: 60_000 + 50 * SPELLINGS.length };

async function leaksOf(origin, targets, options = {}) {
  const responses = await pLimit(4).map(targets, (target) => request(origin, target, options));
  return targets.filter((_target, index) => responses[index].text.includes(SECRET));
}

for (const [name, { needs, start }] of Object.entries(WEB_SERVERS)) {
  describeWith(needs, name, () => {
    let upstream: string;
    beforeAll(async () => {
      upstream = await start({
        ...FILES,
        ...Object.fromEntries(Object.entries(FILES).map(([path, text]) => [`app/${path}`, text])),
      });
    });

    it("gives protected content to many of the spellings when nothing guards it", PATIENCE, async () => {
      const leaks = await leaksOf(upstream, SPELLINGS);
      const disguised = leaks.filter((target) => !/^\/(?:admin\/|report\.txt$)/.test(target));
      expect(disguised.length).toBeGreaterThan(30);
    });

    for (const [policy, chains] of Object.entries(POLICIES)) {
      it(`gives it to none behind ${policy}`, PATIENCE, async () => {
        const gateway = await startGateway({ apps: { app: { upstream, chains } }, log: { access: false } });
        expect(await leaksOf(gateway.url, SPELLINGS)).toEqual([]);

        expect((await gateway.request("/public/a.txt")).text).toBe("open content");
        const cookie = await gateway.login("carol");
        expect(await leaksOf(gateway.url, PROTECTED, { cookie })).toEqual(PROTECTED);
      });

      it.each(MOUNTS)(`gives it to none behind ${policy}, with %j`, PATIENCE, async (mount) => {
        const { path = "", upstreamPath } = mount;
        // An app at the server's root reaches the second copy of the files too.
        const closed = upstreamPath === "/" ? { "/app/**": "noAccess", ...chains } : chains;
        const app = { upstream, chains: underPrefix(path, closed), ...mount };
        const gateway = await startGateway({ apps: { app }, log: { access: false } });
        const [targets, guarded] = [SPELLINGS, PROTECTED].map((each) => each.map((target) => path + target));
        expect(await leaksOf(gateway.url, targets)).toEqual([]);

        const cookie = await gateway.login("carol");
        expect(await leaksOf(gateway.url, guarded, { cookie })).toEqual(guarded);
      });
    }
  });
}
