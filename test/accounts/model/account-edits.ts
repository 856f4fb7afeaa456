import fc from "fast-check";
import { anyone, onAccount } from "./administration.ts";
import { command, pick, SKIPPED, titleOf } from "./command.ts";
import { type Account, BROWSER_KINDS, type Model } from "./model.ts";
import { storedPassword } from "./realm-files.ts";
import { inherit, sureOn } from "./restrictions.ts";
import type { System } from "./system.ts";
import { anyChoice, anyPassword, NAMES } from "./worlds.ts";

// What happens to accounts in their realms, behind the gateway's back.

/** Following a file takes a tenth of a second, and so is the rarer way. */
const byReload = fc.constantFrom(true, true, false);

const hasId = (account, _model, system) => system.files.entryOf(account).id !== undefined;

/** The gateway learns that a module's account is gone or disabled only when it asks, as for a login. */
async function publishLoss(model: Model, system: System, { realm, name, password }: Account, isByReload) {
  await system.publish(realm, isByReload);
  if (realm.type === "module") {
    // A gateway follows up on one name once a second, and forgets that at a reload.
    await system.reload();
    await system.send(model.apps[0], "/login", { json: { username: name, password, realm: realm.name } });
    model.secretsSent++;
  }
}

/** For an account that brings its restrictions to a name. They reach what was granted before at the next login. */
async function noteArrival(model: Model, system: System, account: Account): Promise<void> {
  inherit(model, account);
  for (const grant of model.grantsOf(model.personOf(account))) {
    for (const restriction of account.restrictions.keys()) {
      grant.unseen.add(restriction);
    }
  }
  model.lastBasic = undefined;
  if (account.realm.type === "module") {
    await system.services.people.review(system.principalOf(account));
  }
}

const toggle = onAccount(
  "disable or enable",
  3,
  { byReload },
  anyone,
  async (model, system, chosen, values) => {
    const account = model.present.find(({ state }) => state === "disabled") ?? chosen;
    account.state = account.state === "enabled" ? "disabled" : "enabled";
    system.tell(`  ${titleOf(account)} is ${account.state}`);
    system.files.change(account, { disabled: account.state === "disabled" });
    if (account.state === "enabled") {
      await system.publish(account.realm, values.byReload);
      return;
    }
    await publishLoss(model, system, account, values.byReload);
    model.end([account], BROWSER_KINDS);
  },
);

const remove = onAccount("delete", 3, { byReload }, anyone, async (model, system, account, values) => {
  system.files.backups.set(account, system.files.entryOf(account));
  system.files.put(account.realm, account.name, undefined);
  await publishLoss(model, system, account, values.byReload);
  model.remove(account);
});

const restore = command("restore with its id", 2, { who: anyChoice }, async (model, system, { who }) => {
  const restorable = [...system.files.backups].filter(
    ([{ realm, name }, { id }]) => id !== undefined && model.find(realm, name) === undefined,
  );
  const [account, entry] = pick(restorable, who) ?? [];
  if (account === undefined) {
    return SKIPPED;
  }
  system.tell(`${titleOf(account)} is restored`);
  system.files.backups.delete(account);
  system.files.put(account.realm, account.name, entry);
  await system.publish(account.realm);
  account.state = entry.disabled ? "disabled" : "enabled";
  await noteArrival(model, system, account);
});

const add = command(
  "add",
  3,
  { where: anyChoice, password: anyPassword, withId: fc.boolean() },
  async (model, system, { where, password, withId }) => {
    const places = model.realms.flatMap((realm) => NAMES.map((name) => ({ realm, name })));
    const left = model.accounts.filter(({ state }) => state === "gone");
    const free = [...left, ...left, ...places].filter(({ realm, name }) => !model.find(realm, name));
    const { realm, name } = pick(free, where) ?? {};
    if (realm === undefined) {
      return SKIPPED;
    }
    const earlier = model.accounts.filter((each) => each.realm === realm && each.names.has(name));
    const account = model.add(realm, name, password, withId);
    system.tell(`${titleOf(account)} is added, ${withId ? "with" : "without"} an id`);
    await system.files.add(account);
    await system.publish(realm);
    inherit(model, account);
    // With no key to tell them apart, it may be the same person. `user remove` leaves no backup, and no doubt.
    const [only, second] = earlier;
    if (!withId && second === undefined && only?.names.size === 1 && system.files.backups.has(only)) {
      for (const restriction of sureOn(model, [only])) {
        account.restrictions.set(restriction, "sure");
      }
    }
  },
);

/** In one edit, so that only the ids tell. */
const replace = onAccount(
  "replace by a namesake",
  2,
  { password: anyPassword, byReload },
  hasId,
  async (model, system, old, values) => {
    model.lapse(old);
    model.separate(old);
    old.state = "gone";
    const account = model.add(old.realm, old.name, values.password, true);
    await system.files.add(account);
    await system.publish(old.realm, values.byReload);
    const isAlone = model.realms.every(({ lender }) => lender === undefined);
    const holders = model.accounts.filter(({ realm, names }) => realm === old.realm && names.has(old.name));
    if (!isAlone || holders.length > 2) {
      inherit(model, account);
    }
  },
);

const rename = onAccount(
  "rename",
  3,
  { to: anyChoice, byReload },
  hasId,
  async (model, system, account, values) => {
    const { realm } = account;
    const free = NAMES.filter((each) => model.find(realm, each) === undefined);
    const name = pick(free, values.to);
    if (name === undefined) {
      return SKIPPED;
    }
    system.tell(`  to ${name}`);
    const entry = system.files.entryOf(account);
    system.files.put(realm, account.name, undefined);
    system.files.put(realm, name, entry);
    await publishLoss(model, system, account, values.byReload);
    model.vacate(account);
    account.name = name;
    account.names.add(name);
    await noteArrival(model, system, account);
  },
);

const setPassword = onAccount(
  "set the password in the realm",
  2,
  { password: anyPassword },
  anyone,
  async (model, system, account, { password }) => {
    const isKeyed = hasId(account, model, system);
    system.files.change(account, { password: await storedPassword(account.realm, password) });
    await system.publish(account.realm);
    account.password = password;
    model.lapse(account, ["remembered", "halfLogin", ...(isKeyed ? [] : ["session", "runAs"])]);
    if (!account.wasMadeWithId) {
      model.doubt(model.grantsOf([account], ["session", "runAs"]));
    }
  },
);

export const ACCOUNT_EDITS = [toggle, remove, restore, add, replace, rename, setPassword];
