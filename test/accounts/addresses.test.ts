import { decodeJwt } from "jose";
import { beforeAll, describe, expect, it, vi } from "vitest";
import { bearer, MINUTE, onAccount, PEOPLE, readUsers, startOne, totp } from "../support/accounts.ts";
import { basic } from "../support/client.ts";
import { PASSWORD, runGateway } from "../support/gateway.ts";
import { smtpNeeds, startSmtp } from "../support/messages.ts";
import {
  asAdmin,
  command,
  FILE,
  fileRealm,
  grantsOf,
  openIdTokens,
  PLAIN,
  PROVIDER,
  realmFiles,
  replaceUsers,
  signIn,
} from "../support/people.ts";
import { describeWith } from "../support/services.ts";

const ADDRESS = "erin@example.org";

function register(gateway, email = ADDRESS, username = "erin") {
  return gateway.request("/_auth/register", { json: { username, email, password: PASSWORD } });
}

async function startRegistered(settings = {}, options = {}) {
  const gateway = await startOne({ admin: true, registration: true, ...settings }, options);
  expect((await register(gateway)).status).toBe(201);
  return gateway;
}

async function addressSeen(gateway, options, path = "/") {
  return (await gateway.request(path, options)).json.headers["remote-email"];
}

describe("an address that a visitor typed", () => {
  it("reaches no app and no ID token, by any way in, until an administrator confirms it", async () => {
    const one = await startRegistered(PROVIDER);
    const { session, remember, token } = await grantsOf(one, "erin");
    const two = await runGateway(one.file);
    const runAs = await one.login("root");
    expect((await one.request("/_auth/run-as", { cookie: runAs, json: { user: "erin" } })).status).toBe(200);
    const everywhere = async () => [
      await addressSeen(two, { cookie: session }),
      await addressSeen(two, { cookie: remember }),
      await addressSeen(two, { cookie: runAs }),
      await addressSeen(two, bearer(token), "/api/x"),
      await addressSeen(two, { headers: basic("erin", PASSWORD) }, "/basic/x"),
      (await openIdTokens(two, session)).claims.email,
    ];
    expect(await everywhere()).toEqual(Array(6).fill(undefined));
    await asAdmin(one, "confirmEmail", "erin");
    two.clock.advance(2 * MINUTE);
    expect(await everywhere()).toEqual(Array(6).fill(ADDRESS));
  });

  it("reaches the assertion only after `user confirm-email`, and not for being approved", async () => {
    const gateway = await startRegistered({ registration: { approval: true } }, { app: { identity: "jwt" } });
    await asAdmin(gateway, "approve", "erin");
    const cookie = await gateway.login("erin");
    const claims = async () =>
      decodeJwt((await gateway.request("/", { cookie })).json.headers["remote-assertion"]);
    expect(await claims()).toEqual(expect.not.objectContaining({ email: ADDRESS }));
    expect((await command(gateway, "user confirm-email erin")).code).toBe(0);
    gateway.clock.advance(1100);
    expect(await claims()).toMatchObject({ sub: "erin", email: ADDRESS });
  });

  it("stays a claim through a lock, a factor and a factor's removal", async () => {
    const gateway = await startRegistered();
    const first = await gateway.login("erin");
    const started = await onAccount(gateway, first, "startFactor");
    const code = totp(gateway, started.json.secret);
    const { cookie } = await onAccount(gateway, `${first}; ${started.cookie}`, "confirmFactor", { code });
    expect(await addressSeen(gateway, { cookie })).toBeUndefined();
    for (const action of ["lock", "unlock", "resetFactor"]) {
      await asAdmin(gateway, action, "erin");
    }
    expect(await addressSeen(gateway, { cookie: (await signIn(gateway, "erin")).cookie })).toBeUndefined();
  });

  it.each([
    ["in one realm", { twin: { ...PLAIN, email: "bob@example.com" } }, {}],
    ["in two", {}, { twin: { ...PLAIN, email: "bob@example.com" } }],
  ])("is refused if two accounts %s already share it", async (_, users, shop) => {
    const gateway = await startOne(
      { realms: [FILE, fileRealm("shop")], registration: { realm: "file" } },
      { users: { ...PEOPLE, ...users }, ...realmFiles({ shop }) },
    );
    expect((await register(gateway, "BOB@example.com")).status).toBe(409);
  });
});

describeWith(smtpNeeds(), "with codes by email", () => {
  let smtp: Awaited<ReturnType<typeof startSmtp>>;
  let taken = 0;
  beforeAll(async () => {
    smtp = await startSmtp();
  });

  const settings = () => ({
    codes: { email: { smtp: `smtp://127.0.0.1:${smtp.port}`, from: "gate@example.com" } },
  });
  const ask = (gateway, contact, path = "/_auth/code") => gateway.request(path, { json: { contact } });

  async function nextMail() {
    await vi.waitUntil(() => smtp.mails().length > taken, { timeout: 15_000, interval: 20 });
    const mail = smtp.mails()[taken++];
    return { to: /^To: (.*)$/m.exec(mail)[1], code: /\b\d{6}\b/.exec(mail.slice(mail.indexOf("\n\n")))[0] };
  }

  it("a claimed address signs nobody in after its account was renamed", async () => {
    const gateway = await startRegistered(settings());
    replaceUsers(gateway, { erin: undefined, erin2: readUsers(gateway).erin });
    await gateway.server.reload();
    const { cookie } = await ask(gateway, ADDRESS);
    const { code } = await nextMail();
    expect((await gateway.request("/_auth/code", { cookie, json: { code } })).status).toBe(401);
  });

  it("a claimed address gets no code to sign in or reset, until one that was sent there comes back", async () => {
    const gateway = await startRegistered(settings());
    for (const path of ["/_auth/code", "/_auth/reset"]) {
      expect((await ask(gateway, ADDRESS, path)).status).toBe(202);
      gateway.clock.advance(MINUTE);
    }
    await ask(gateway, "alice@example.com");
    expect((await nextMail()).to).toBe("alice@example.com");

    const [session, elsewhere] = [await gateway.login("erin"), await gateway.login("erin")];
    const flow = (await onAccount(gateway, session, "sendEmailCode")).cookie;
    const { to, code } = await nextMail();
    const confirm = async (cookie, typed) =>
      (await onAccount(gateway, `${cookie}; ${flow}`, "confirmEmail", { code: typed })).status;
    expect([to, await confirm(session, "wrong"), await confirm(elsewhere, code)]).toEqual([
      ADDRESS,
      400,
      400,
    ]);
    expect((await gateway.request("/_auth/code", { cookie: flow, json: { code } })).status).toBe(401);
    expect(await addressSeen(gateway, { cookie: session })).toBeUndefined();
    expect(await confirm(session, code)).toBe(200);
    expect(await addressSeen(gateway, { cookie: elsewhere })).toBe(ADDRESS);

    gateway.clock.advance(MINUTE);
    const { cookie } = await ask(gateway, ADDRESS);
    const json = { code: (await nextMail()).code };
    expect((await gateway.request("/_auth/code", { cookie, json })).json.username).toBe("erin");
  });

  it("a code that confirms an address allows three attempts", async () => {
    const gateway = await startRegistered(settings());
    const session = await gateway.login("erin");
    const cookie = `${session}; ${(await onAccount(gateway, session, "sendEmailCode")).cookie}`;
    for (const code of ["one", "two", "three", (await nextMail()).code]) {
      expect((await onAccount(gateway, cookie, "confirmEmail", { code })).status).toBe(400);
    }
    expect(await addressSeen(gateway, { cookie })).toBeUndefined();
  });

  it("an address with a leading zero or plus has an allowance of its own", async () => {
    const gateway = await startOne(settings());
    for (const contact of ["0alice@example.com", "+alice@example.com", "alice@example.com"]) {
      expect((await ask(gateway, contact)).status).toBe(202);
    }
    expect((await nextMail()).to).toBe("alice@example.com");
    expect((await ask(gateway, "ALICE@example.com")).status).toBe(429);
  });
});
