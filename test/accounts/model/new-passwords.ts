import assert from "node:assert/strict";
import { titleOf } from "./command.ts";
import { type Account, BROWSER_KINDS, kinOf, type Model } from "./model.ts";
import type { System } from "./system.ts";

/**
 * Runs `change`, which says whether it set the password. It must then have reached each of `due` that is in a file,
 * and no stranger's account.
 */
export async function expectNewPassword(model: Model, system: System, due: Account[], password, change) {
  const stored = (account) => system.files.entryOf(account).password;
  const before = new Map(model.present.map((account) => [account, stored(account)]));
  const isSet = await change();
  const changed = model.present.filter((account) => stored(account) !== before.get(account));
  const strangers = changed.filter((account) => !isSet || !kinOf(due).includes(account));
  assert.equal(strangers.length, 0, `the password of ${titleOf(...strangers)} was changed`);
  if (isSet) {
    const missed = due.filter((account) => account.realm.type === "file" && !changed.includes(account));
    assert.equal(missed.length, 0, `${titleOf(...missed)} kept the old password`);
    model.end(model.personOf(...due), BROWSER_KINDS);
  }
  for (const account of changed) {
    account.password = password;
    model.lapse(account, ["halfLogin"]);
    model.doubt(model.grantsOf([account], ["runAs"]));
  }
  return isSet;
}
