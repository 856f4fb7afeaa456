import assert from "node:assert/strict";
import { loginOf } from "../../../src/sso/provider/logins.ts";
import { basic } from "../../support/client.ts";
import { command, pick, SKIPPED, titleOf } from "./command.ts";
import {
  assertOwnSub,
  assertServedAs,
  knownTo,
  mustBeServed,
  proofByPassword,
  whyRefused,
} from "./expectations.ts";
import type { App, Grant, Model } from "./model.ts";
import { sureOn } from "./restrictions.ts";
import type { System } from "./system.ts";
import { anyChoice } from "./worlds.ts";

// Presenting what was granted earlier. A request can make the gateway notice a change, so this is a command like
// any other, and is not done after each step.

export async function presentAll(model: Model, system: System, app: App): Promise<void> {
  system.tell(`everything is presented at ${app.host}`);
  for (const grant of model.grants.filter(({ kind }) => kind !== "halfLogin")) {
    await present(model, system, grant, app);
  }
}

async function present(model: Model, system: System, grant: Grant, app: App): Promise<void> {
  const { kind, headers, accounts } = grant;
  const what = `the ${kind} of ${titleOf(...accounts)}`;
  const answer = await system.send(app, kind === "token" ? "/api" : "/", { headers });
  const reason = whyRefused(model, grant, app);
  if (answer.status !== 200) {
    assert(!mustBeServed(model, grant, app), `${what} was refused with ${answer.status}`);
    system.count(`refused: ${reason ?? "in doubt"}`);
    return;
  }
  assert(reason === undefined, `${what} was served, although ${reason}`);
  assertServedAs(model, app, grant, answer.json.headers);
  assert.equal(answer.json.headers["remote-run-as-by"], kind === "runAs" ? "root" : undefined);
  system.count(`${kind} served`);
  if (app === model.apps[0] && kind !== "token" && !(kind === "session" && grant.gaveFactor)) {
    assert.notEqual((await system.send(app, "/vault", { headers })).status, 200, `${what} passed \`mfa\``);
  }
}

/** The gateway keeps good Basic credentials for a minute, by address. */
async function repeatBasic(model: Model, system: System): Promise<void> {
  const { app, name, password, address, accounts } = model.lastBasic;
  const proof = proofByPassword(model, app, name, password);
  const isSame = proof?.accounts.every((account) => accounts.includes(account));
  if (proof === undefined || (isSame && sureOn(model, proof.accounts).length > 0)) {
    const { status } = await system.send(app, "/basic", { address, headers: basic(name, password) });
    model.secretsSent++;
    model.lastBasic = undefined;
    assert.notEqual(status, 200, `Basic still works for ${titleOf(...accounts)}`);
  }
}

const use = command("present everything", 2, { where: anyChoice }, async (model, system, { where }) => {
  await presentAll(model, system, pick(model.apps, where));
  if (model.lastBasic !== undefined) {
    await repeatBasic(model, system);
  }
});

/** Asks what the OpenID provider asks for each code and token, without the cost of its keys. */
export async function checkSub(model: Model, system: System, grant: Grant) {
  const [app] = model.apps;
  const { services } = system;
  const resumed = await services.sessions.resume({ session: grant.headers.cookie.split("=")[1] });
  const login = await loginOf(services, resumed, { policy: { realms: app.realms.map(({ name }) => name) } });
  system.tell(`${titleOf(...grant.accounts)} has the sub ${login?.sub}`);
  if (login === undefined) {
    assert(!mustBeServed(model, grant, app), "a good session got no sub");
    return SKIPPED;
  }
  assert.equal(whyRefused(model, grant, app), undefined, "a session that is over got a sub");
  assertOwnSub(model, knownTo(app, grant)[0], login.sub);
}

const openId = command("get an OpenID sub", 5, { which: anyChoice }, async (model, system, { which }) => {
  const grant = pick(model.grantsOf(model.accounts, ["session", "runAs"]).slice(-2), which);
  return grant === undefined ? SKIPPED : checkSub(model, system, grant);
});

export const USES = [use, openId];
