import assert from "node:assert/strict";
import { personBehind } from "../../../src/accounts/administration.ts";
import { replacePassword } from "../../../src/accounts/passwords.ts";
import { removeAccount } from "../../../src/accounts/registration.ts";
import { only } from "../../support/accounts.ts";
import { quickHash } from "../../support/gateway.ts";
import { command, pick, SKIPPED, titleOf } from "./command.ts";
import { type Account, BROWSER_KINDS, kinOf } from "./model.ts";
import { expectNewPassword } from "./new-passwords.ts";
import { factorsIn, lift, possibleOn, restrict, sureOn } from "./restrictions.ts";
import { ADMIN, type System } from "./system.ts";
import { anyChoice, anyPassword } from "./worlds.ts";

/** A command on one of the accounts that `isEligible` lets through. */
export function onAccount(name: string, weight: number, fields, isEligible, run) {
  return command(name, weight, { who: anyChoice, ...fields }, async (model, system, { who, ...values }) => {
    const eligible = model.present.filter((each) => isEligible(each, model, system));
    const account = pick(eligible, who);
    if (account === undefined) {
      return SKIPPED;
    }
    system.tell(`${name}: ${titleOf(account)} ${JSON.stringify(values)}`);
    return run(model, system, account, values);
  });
}

export const anyone = () => true;
const inFile = ({ realm }) => realm.type === "file";

async function onAdminPage(system: System, action: string, { realm, name }: Account): Promise<void> {
  const cookie = await system.signInAsRoot();
  const answer = await system.send(ADMIN, "/_auth/admin", {
    cookie,
    json: { action, realm: realm.name, name },
  });
  assert.equal(answer.status, 200, answer.text);
}

const lock = onAccount("lock", 3, {}, anyone, async (model, system, account) => {
  await onAdminPage(system, "lock", account);
  restrict(model, account, "lock");
});

const isLocked = (account, model) => possibleOn(model, [account]).includes("lock");
const unlock = onAccount("unlock", 2, {}, isLocked, async (model, system, account) => {
  await onAdminPage(system, "unlock", account);
  lift(model, account, ["lock"]);
});

const hasFactor = (account, model) => factorsIn(possibleOn(model, [account])).length > 0;
const resetFactor = onAccount("reset the factor", 1, {}, hasFactor, async (model, system, account) => {
  await onAdminPage(system, "resetFactor", account);
  lift(model, account, factorsIn(possibleOn(model, kinOf([account]))));
  model.end(model.personOf(account), BROWSER_KINDS);
});

const revoke = onAccount("revoke the sessions", 1, {}, anyone, async (model, system, account) => {
  await onAdminPage(system, "revokeSessions", account);
  model.end(model.personOf(account), BROWSER_KINDS);
});

const runAs = onAccount("run as", 2, {}, anyone, async (model, system, account) => {
  const cookie = only(await system.signInAsRoot(), "session");
  const user = `${account.name}@${account.realm.name}`;
  const { status } = await system.send(model.apps[0], "/_auth/run-as", { cookie, json: { user } });
  if (status === 200) {
    assert(
      account.state === "enabled" && !sureOn(model, [account]).includes("lock"),
      "run-as skipped a lock",
    );
    model.grant("runAs", { accounts: [account], passedOver: [] }, { cookie });
  } else {
    assert(account.state === "disabled" || isLocked(account, model), `run-as was refused with ${status}`);
  }
});

const setPassword = onAccount(
  "user passwd",
  1,
  { password: anyPassword },
  inFile,
  async (model, system, account, { password }) => {
    const { services } = system;
    const principal = system.principalOf(account);
    const person = model.personOf(account);
    await expectNewPassword(model, system, person, password, async () => {
      await replacePassword(
        services,
        await personBehind(services, principal),
        principal,
        await quickHash(password),
      );
      return true;
    });
    model.end(person, ["token"]);
  },
);

const remove = onAccount("user remove", 1, {}, inFile, async (model, system, account) => {
  await removeAccount(system.services, system.principalOf(account));
  model.remove(account);
});

export const ADMINISTRATION = [lock, unlock, resetFactor, revoke, runAs, setPassword, remove];
