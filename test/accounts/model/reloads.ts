import assert from "node:assert/strict";
import { command, pick } from "./command.ts";
import { inherit } from "./restrictions.ts";
import { anyChoice, anyLoans } from "./worlds.ts";

const reload = command("reload", 1, {}, async (_model, system) => {
  system.tell("reload");
  assert(await system.reload());
});

const relink = command("change rolesFrom", 2, { loans: anyLoans }, async (model, system, { loans }) => {
  system.tell(`rolesFrom becomes ${JSON.stringify(loans)}`);
  model.lend(loans);
  assert(await system.reload());
  for (const account of model.present) {
    inherit(model, account);
  }
});

const renameRealm = command("rename a realm", 1, { which: anyChoice }, async (model, system, { which }) => {
  const realm = pick(model.realms, which);
  system.tell(`${realm.name} is renamed, with \`formerly\``);
  realm.formerly = [realm.name];
  realm.name += "f";
  assert(await system.reload(), "a rename with `formerly` was refused");
});

const renameCarelessly = command(
  "rename a realm without formerly",
  1,
  { which: anyChoice },
  async (model, system, { which }) => {
    const realm = pick(model.realms, which);
    const { name, formerly } = realm;
    const accounts = model.accounts.filter((account) => account.realm === realm);
    Object.assign(realm, { name: `${name}n`, formerly: [] });
    const isTaken = await system.reload();
    system.tell(`${name} is renamed without \`formerly\`: ${isTaken ? "taken" : "refused"}`);
    if (!isTaken) {
      Object.assign(realm, { name, formerly });
      assert(await system.reload());
      system.count("careless rename refused");
      return;
    }
    for (const account of accounts) {
      const isGuarded = account.state !== "gone" && [...account.restrictions.values()].includes("sure");
      assert(!isGuarded, "a rename without `formerly` dropped a lock or a factor");
      // To the gateway these are new accounts, and the old ones are out of reach.
      for (const grant of model.grantsOf([account])) {
        grant.accounts = grant.accounts.filter((each) => each !== account);
        model.doubt([grant]);
      }
      model.separate(account);
      account.sub = undefined;
      account.restrictions.clear();
      inherit(model, account);
    }
  },
);

export const RELOADS = [reload, relink, renameRealm, renameCarelessly];
