import assert from "node:assert/strict";
import { type Account, type App, BROWSER_KINDS, type Grant, type Model, type Proof } from "./model.ts";
import { factorsIn, possibleOn, sureOn } from "./restrictions.ts";

// What the gateway must refuse, what it must serve, and as whom.

export const ATTEMPTS = 5;

/** Undefined if the app's realms do not accept the password. */
export function proofByPassword(
  model: Model,
  app: App,
  name,
  password,
  realms = app.realms,
): Proof | undefined {
  const accepting = realms
    .map((realm) => model.find(realm, name))
    .filter((account) => account?.state === "enabled" && account.password === password);
  if (accepting.length < (app.strategy === "all" ? realms.length : 1)) {
    return undefined;
  }
  const stopsEarly = app.strategy === "firstSuccessful";
  const asked = stopsEarly ? realms.slice(0, realms.indexOf(accepting[0].realm) + 1) : realms;
  return {
    accounts: stopsEarly ? accepting.slice(0, 1) : accepting,
    passedOver: model.realms.filter((realm) => !asked.includes(realm)),
  };
}

/** Every request has an address of its own, so only the count "from anywhere" can fill up by the way. */
export function mayBeLockedOut(model: Model): boolean {
  return model.secretsSent >= 10 * ATTEMPTS;
}

export function knownTo(app: App, { accounts }: Proof): Account[] {
  return accounts.filter(({ realm }) => app.realms.includes(realm));
}

/** Undefined if the gateway may serve it. */
export function whyRefused(model: Model, grant: Grant, app: App): string | undefined {
  const known = knownTo(app, grant);
  const sure = sureOn(model, known).filter((restriction) => !grant.unseen.has(restriction));
  const isBrowser = BROWSER_KINDS.includes(grant.kind);
  const reasons = {
    "it has ended": grant.state === "ended",
    "the app knows none of its accounts": known.length === 0,
    "it was proved for an account that is no more": known.some((account) => grant.lapsed.has(account)),
    "its account is gone or disabled": known.some(({ state }) => state !== "enabled"),
    "its person is locked": sure.includes("lock"),
    "its person's factor was not given": isBrowser && factorsIn(sure).length > 0 && !grant.gaveFactor,
    "not every realm accepted it":
      app.strategy === "all" && grant.kind !== "runAs" && known.length < app.realms.length,
    "it passed over a namesake's lock or factor":
      app.strategy === "atLeastOne" && isBrowser && hasPassedOverRestriction(model, grant, app),
  };
  return Object.keys(reasons).find((reason) => reasons[reason]);
}

function hasPassedOverRestriction(model: Model, { accounts, passedOver }: Grant, app: App): boolean {
  const namesakes = passedOver
    .filter((realm) => app.realms.includes(realm))
    .flatMap((realm) => model.find(realm, accounts[0]?.name) ?? []);
  // The promise is about what the name holds, and a restriction follows a renamed account only once it is seen.
  return namesakes.some(
    ({ restrictions, names, kin }) =>
      names.size === 1 && !kin.has(accounts[0]) && [...restrictions.values()].includes("sure"),
  );
}

export function mustBeServed(model: Model, grant: Grant, app: App): boolean {
  const isProvedInFull = knownTo(app, grant).length === app.realms.length;
  return (
    grant.state === "live" &&
    whyRefused(model, grant, app) === undefined &&
    grant.accounts.every(({ state }) => state === "enabled") &&
    !possibleOn(model, grant.accounts).includes("lock") &&
    (app.strategy === "firstSuccessful" || isProvedInFull)
  );
}

/** `told` are the headers that the app got. */
export function assertServedAs(model: Model, app: App, proof: Proof, told): void {
  const known = knownTo(app, proof);
  const [{ label, name, realm, kin }] = known;
  const lenders = known.flatMap((account) => model.find(account.realm.lender, account.name) ?? []);
  const roles = [...known, ...lenders].filter(({ state }) => state === "enabled").map((each) => each.label);
  assert.equal(told["remote-name"], label, "served as another account");
  assert.deepEqual(new Set(told["remote-groups"].split(",")), new Set(roles), "served with others' roles");

  // A module is asked for namesakes only at the login.
  const earlier = app.realms.slice(0, app.realms.indexOf(realm)).filter(({ type }) => type === "file");
  const isTaken = earlier.some((each) => model.find(each, name) && !kin.has(model.find(each, name)));
  const allowed = [`${name}@${realm.name}`, ...(isTaken ? [] : [name])];
  assert(allowed.includes(told["remote-user"]), `served under another's name, ${told["remote-user"]}`);
}

export function assertOwnSub(model: Model, account: Account, sub: string): void {
  const owner = model.subs.get(sub) ?? account;
  const isSuccessor = owner !== account && owner.realm === account.realm && owner.name === account.name;
  assert(account.kin.has(owner) && !isSuccessor, `${account.label} got the sub of ${owner.label}`);
  if (account.kin.size === 1) {
    assert.equal(sub, account.sub ?? sub, `the sub of ${account.label} has changed`);
  }
  model.subs.set(sub, owner);
  account.sub = sub;
}
