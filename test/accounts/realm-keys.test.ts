import { beforeAll, expect, it } from "vitest";
import { enrol, MINUTE, startOne, statusOf, totp } from "../support/accounts.ts";
import { DATABASES } from "../support/databases.ts";
import { PASSWORD } from "../support/gateway.ts";
import { startWebhook } from "../support/messages.ts";
import {
  ALL_ENDED,
  ALL_WORK,
  asAdmin,
  FILE,
  grantsOf,
  OTHER,
  OTHER_PASSWORD,
  outcomeOf,
  PLAIN,
  PROVIDER,
  reconfigure,
  signIn,
  subOf,
  tryGrants,
} from "../support/people.ts";
import { describeWith } from "../support/services.ts";
import { READER, SLAPD, startSlapd } from "../support/slapd.ts";

const PAST_THE_CACHE = 2 * MINUTE;
const SHARED_ADDRESS = "team@example.com";

async function registerSharedAddress(gateway) {
  const json = { username: "erin", email: SHARED_ADDRESS, password: PASSWORD };
  return (await gateway.request("/_auth/register", { json })).status;
}

describeWith(SLAPD, "an entry in a directory", () => {
  let slapd: Awaited<ReturnType<typeof startSlapd>>;
  beforeAll(async () => {
    slapd = await startSlapd("dn: dc=example\nobjectClass: domain\ndc: example\n");
  });

  const dnOf = (uid) => `uid=${uid},dc=example`;
  const remove = async (uid) => (await slapd.admin()).del(dnOf(uid));
  const rename = async (uid, to) => (await slapd.admin()).modifyDN(dnOf(uid), `uid=${to}`);

  async function add(uid, more = {}) {
    const entry = { objectClass: "inetOrgPerson", uid, cn: uid, sn: uid, userPassword: PASSWORD, ...more };
    await (await slapd.admin()).add(dnOf(uid), entry);
  }

  function start(realm = { ...READER, searchBase: "dc=example" }) {
    return startOne({
      ...PROVIDER,
      admin: true,
      registration: true,
      realms: [FILE, { type: "ldap", url: slapd.url, ...realm }],
    });
  }

  it.each([
    ["lee", "Lee", undefined],
    ["kim", "Kim", { userDn: dnOf("{username}") }],
    ["ann", "anna", undefined],
  ])("keeps its lock, factor and `sub` when its uid goes from %s to %s", async (before, after, realm) => {
    await add(before);
    const gateway = await start(realm);
    const { secret, cookie } = await enrol(gateway, before);
    const sub = await subOf(gateway, cookie);
    await asAdmin(gateway, "lock", before, "ldap");
    await rename(before, after);
    expect(await outcomeOf(gateway, after)).toBe("locked");
    await asAdmin(gateway, "unlock", after, "ldap");
    expect(await outcomeOf(gateway, after.toLowerCase())).toBe("secondFactorRequired");
    const again = await signIn(gateway, after, { code: totp(gateway, secret, 1) });
    expect([again.json.username, await subOf(gateway, again.cookie)]).toEqual([after, sub]);
  });

  it("is someone else once it is deleted and added again, even unseen and with the same password", async () => {
    await add("sam");
    const gateway = await start();
    const grants = await grantsOf(gateway, "sam");
    const sub = await subOf(gateway, grants.session);
    expect(await tryGrants(gateway, grants)).toEqual(ALL_WORK);
    await remove("sam");
    await add("sam");
    gateway.clock.advance(PAST_THE_CACHE);
    expect((await tryGrants(gateway, { token: grants.token })).token).toBe(401);
    expect(await tryGrants(gateway, grants)).toEqual(ALL_ENDED);
    expect(await subOf(gateway, await gateway.login("sam"))).not.toBe(sub);
  });

  it("leaves no lock, factor or session to the next entry of its name", async () => {
    await add("max");
    const gateway = await start();
    const { cookie } = await enrol(gateway, "max");
    await asAdmin(gateway, "lock", "max", "ldap");
    await remove("max");
    await add("max");
    expect([await outcomeOf(gateway, "max"), await statusOf(gateway, cookie)]).toEqual(["max", 401]);
  });

  it("keeps an address that it shares with another from being registered", async () => {
    await Promise.all(["pat", "lou"].map((uid) => add(uid, { mail: SHARED_ADDRESS })));
    expect(await registerSharedAddress(await start())).toBe(409);
  });
});

const postgres = DATABASES.find(({ name }) => name === "PostgreSQL");

describeWith(postgres.needs, "a row in a database", () => {
  let server: Awaited<ReturnType<typeof postgres.start>>;
  beforeAll(async () => {
    server = await postgres.start();
  });

  const KEYED = { idColumn: "id" };
  const insert = (name, password) => `insert into person (name, password) values ('${name}', '${password}')`;

  async function start(more = {}, settings = {}) {
    const { url, sql } = await server.create(`
      create table person (id serial, name text, password text, phone text, email text, off boolean, roles text);
      ${insert("sam", PLAIN.password)}`);
    const realm = {
      type: "sql",
      url,
      account: `select id, name as username, password, phone, email, off as disabled, roles
        from person where name = :username`,
      accountByPhone: "select name from person where phone = :phone",
      accountByEmail: "select name from person where email = :email",
      updatePassword: "update person set password = :password where name = :username",
      ...more,
    };
    const gateway = await startOne({ admin: true, realms: [FILE, realm], ...settings });
    async function change(statements) {
      await sql(statements);
      gateway.clock.advance(PAST_THE_CACHE);
    }
    return { ...gateway, realm, change };
  }

  it("is told by `idColumn` from a later one with the same name and password", async () => {
    const gateway = await start(KEYED, PROVIDER);
    const grants = await grantsOf(gateway, "sam");
    const sub = await subOf(gateway, grants.session);
    await gateway.change(`delete from person; ${insert("sam", PLAIN.password)}`);
    expect(await tryGrants(gateway, grants)).toEqual(ALL_ENDED);
    expect(await subOf(gateway, await gateway.login("sam"))).not.toBe(sub);
  });

  it("keeps its lock through a rename, by `idColumn`, and the old name is free of it", async () => {
    const gateway = await start(KEYED);
    await asAdmin(gateway, "lock", "sam", "sql");
    await gateway.change(`update person set name = 'samuel'; ${insert("sam", PLAIN.password)}`);
    expect([await outcomeOf(gateway, "sam"), await outcomeOf(gateway, "samuel")]).toEqual(["sam", "locked"]);
  });

  it("loses nothing when `idColumn` is added, and is known by it from then on", async () => {
    const gateway = await start({}, PROVIDER);
    const grants = await grantsOf(gateway, "sam");
    const sub = await subOf(gateway, grants.session);
    expect(await reconfigure(gateway, { realms: [FILE, { ...gateway.realm, ...KEYED }] })).toBe(true);
    expect(await tryGrants(gateway, grants)).toEqual(ALL_WORK);
    expect(await subOf(gateway, await gateway.login("sam"))).toBe(sub);
    await gateway.change(`delete from person; ${insert("sam", PLAIN.password)}`);
    expect(await outcomeOf(gateway, "sam")).toBe("sam");
    expect(await tryGrants(gateway, grants)).toEqual(ALL_ENDED);
  });

  it("without `idColumn` leaves only its factor to the next of its name, once it was seen to be gone", async () => {
    const gateway = await start({}, PROVIDER);
    const { token } = await grantsOf(gateway, "sam");
    const { cookie, secret } = await enrol(gateway, "sam");
    const sub = await subOf(gateway, cookie);
    await gateway.change("delete from person");
    expect(await statusOf(gateway, cookie)).toBe(401);
    await gateway.change(insert("sam", OTHER.password));
    expect(await tryGrants(gateway, { session: cookie, token })).toEqual(ALL_ENDED);
    expect(await outcomeOf(gateway, "sam", { password: OTHER_PASSWORD })).toBe("secondFactorRequired");
    const again = await signIn(gateway, "sam", { password: OTHER_PASSWORD, code: totp(gateway, secret) });
    expect(await subOf(gateway, again.cookie)).not.toBe(sub);
  });

  it("that was disabled gets its tokens back, and none of its sessions", async () => {
    const gateway = await start(KEYED);
    const [tried, untried] = [await grantsOf(gateway, "sam"), await grantsOf(gateway, "sam")];
    await gateway.change("update person set off = true");
    expect(await tryGrants(gateway, tried)).toEqual(ALL_ENDED);
    await gateway.change("update person set off = false");
    for (const grants of [tried, untried]) {
      expect(await tryGrants(gateway, grants)).toEqual({ ...ALL_ENDED, token: 200 });
    }
  });

  it("loses nothing while the database cannot answer", async () => {
    const gateway = await start(KEYED);
    const grants = await grantsOf(gateway, "sam");
    await gateway.change("alter table person rename to away");
    expect(await tryGrants(gateway, grants)).toEqual({ session: 503, remember: 503, token: 503 });
    await gateway.change("alter table away rename to person");
    expect(await tryGrants(gateway, grants)).toEqual(ALL_WORK);
  });

  it("keeps an address that it shares with another from being registered", async () => {
    const gateway = await start({}, { registration: true });
    await gateway.change(`${insert("kim", PLAIN.password)}; update person set email = '${SHARED_ADDRESS}'`);
    expect(await registerSharedAddress(gateway)).toBe(409);
  });

  async function startWithCodes() {
    const webhook = await startWebhook();
    const gateway = await start({}, { codes: { sms: { webhook: webhook.url } } });
    await gateway.change("update person set phone = '+15550111'");
    const ask = (path, contact) => gateway.request(path, { json: { contact } });
    return { ...gateway, webhook, ask };
  }

  it.each(["null", "''", "'!'"])("with the password %s lends roles, and gets no code", async (value) => {
    const gateway = await startWithCodes();
    await gateway.change(`insert into person (name, password, phone, roles)
      values ('carol', ${value}, '+15550122', 'editor')`);
    await reconfigure(gateway, { realms: [{ ...FILE, rolesFrom: "sql" }, gateway.realm] });
    expect(await statusOf(gateway, await gateway.login("carol"), "/editors/x")).toBe(200);
    for (const path of ["/_auth/code", "/_auth/reset"]) {
      expect((await gateway.ask(path, "+15550122")).status).toBe(202);
      gateway.clock.advance(MINUTE);
    }
    await gateway.ask("/_auth/code", "+15550111");
    await gateway.webhook.nextCode();
    expect(gateway.webhook.messages).toMatchObject([{ to: "+15550111" }]);
  });

  it("does not sign in by a code that was sent before its password became NULL", async () => {
    const gateway = await startWithCodes();
    const { cookie } = await gateway.ask("/_auth/code", "+15550111");
    const code = await gateway.webhook.nextCode();
    await gateway.change("update person set password = null");
    expect((await gateway.request("/_auth/code", { cookie, json: { code } })).status).toBe(401);
  });
});
