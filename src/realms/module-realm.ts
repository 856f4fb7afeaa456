import { z } from "zod";
import { messageOf, UnavailableError } from "../base/errors.ts";
import { Decoy } from "../passwords/decoy.ts";
import { parseOrFault } from "../passwords/table.ts";
import { AccountCache } from "./account-cache.ts";
import { withDeadline } from "./deadline.ts";
import type { ModuleRealm, ModuleRealmContext, ModuleRealmFactory } from "./module-types.ts";
import { checkPassword, stampOf } from "./password-login.ts";
import type { Account, Realm, RealmServices } from "./realm.ts";
import { readRights } from "./rights.ts";

interface ModuleSettings {
  readonly create: ModuleRealmFactory;
  readonly options: Readonly<Record<string, unknown>>;
  readonly folder: string;
  readonly timeout: number;
  readonly cache: number;
}

/** Strict, so that neither `{ name, ok: false }` nor a misspelt `disabled` is taken for a good account. */
const accountSchema = z.strictObject({
  name: z.string().regex(/^\P{Cc}+$/u),
  id: z.string().min(1).optional(),
  roles: z.array(z.string()).default([]),
  permissions: z.array(z.string()).default([]),
  disabled: z.boolean().default(false),
  attributes: z.record(z.string(), z.string().nullish()).default({}),
  stamp: z.string().optional(),
});

/** Stands between the gateway and an operator's code: nothing that it gives, throws or withholds lets anyone in. */
export async function openModuleRealm(settings: ModuleSettings, services: RealmServices): Promise<Realm> {
  const { log } = services;
  /** The module calls back with a password and nothing else, so that is what an urgent check is known by. */
  const urgent = new Set<string>();
  const context = contextFor(settings, services, urgent);
  let started: Promise<ModuleRealm> | undefined;

  /** A module that could not start is started again by the next question. */
  function start(): Promise<ModuleRealm> {
    started ??= withDeadline(settings.timeout, "it", async () => {
      const realm = await settings.create(settings.options, context);
      if (typeof realm?.authenticate !== "function" || typeof realm.find !== "function") {
        throw new Error("it must give an object with `authenticate` and `find`");
      }
      return realm;
    }).catch((error: unknown) => {
      started = undefined;
      throw error;
    });
    return started;
  }

  async function call(work: (realm: ModuleRealm) => unknown, secret?: string): Promise<unknown> {
    try {
      return await withDeadline(settings.timeout, "it", async () => work(await start()));
    } catch (error) {
      const message = secret ? messageOf(error).replaceAll(secret, "***") : messageOf(error);
      throw new UnavailableError(`the realm module failed: ${message}`);
    }
  }

  function accountOf(answer: unknown): Account | undefined {
    if (answer === undefined || answer === null || answer === false) {
      return undefined;
    }
    const { data, error } = accountSchema.safeParse(answer);
    if (data === undefined) {
      const [issue] = error.issues;
      const fault = [issue?.path.join("."), issue?.message].filter(Boolean).join(": ");
      throw new UnavailableError(`the realm module gave something that is not an account (${fault})`);
    }
    const attributes = Object.entries(data.attributes).flatMap(([key, value]) =>
      value ? [[key, value]] : [],
    );
    return {
      name: data.name,
      key: data.id && `module:${data.id}`,
      disabled: data.disabled,
      ...readRights(data.roles, data.permissions, log),
      attributes: Object.fromEntries(attributes),
      stamp: data.stamp === undefined ? "" : stampOf(data.stamp),
    };
  }

  const load = async (name: string): Promise<Account | undefined> =>
    accountOf(await call((realm) => realm.find(name)));
  const cache = new AccountCache(load, settings.cache, services.now);

  /** Sessions will see what `find` says, so that is what counts from the start. */
  async function confirm(answer: unknown): Promise<Account | undefined> {
    const given = accountOf(answer);
    const account = given && (await cache.reload(given.name));
    if (given !== undefined && account?.name !== given.name) {
      log.warn({ account: given.name }, "account refused: it is not found under its own name");
      return undefined;
    }
    return account && given?.disabled ? { ...account, disabled: true } : account;
  }

  await call(() => undefined).catch((error: unknown) => log.error(messageOf(error)));
  return {
    hidesNames: true,
    async authenticate(username, password, gate) {
      // A module's `find` need only know accounts' own names, and may fail on whatever else was typed.
      const meant = await cache.find(username).catch(() => undefined);
      const turn = await gate(meant?.name);
      if (turn === "closed") {
        return { outcome: "notChecked" };
      }
      if (turn === "urgent") {
        urgent.add(password);
      }
      const answer = call((realm) => realm.authenticate(username, password), password);
      const account = await confirm(await answer.finally(() => urgent.delete(password)));
      return account === undefined ? { outcome: "wrongPassword" } : { outcome: "accepted", account };
    },
    findAfresh: (name) => cache.reload(name),
    find: (name) => cache.find(name),
    forget: (name) => cache.forget(name),
    findByContact: async (...contact) => confirm(await call((realm) => realm.findByContact?.(...contact))),
    async probe() {
      await call((realm) => realm.probe?.());
    },
    async close() {
      if (started !== undefined) {
        await call((realm) => realm.close?.()).catch((error: unknown) => log.warn(messageOf(error)));
      }
    },
  };
}

function contextFor(
  { folder }: ModuleSettings,
  services: RealmServices,
  urgent: ReadonlySet<string>,
): ModuleRealmContext {
  const { log } = services;
  const decoy = new Decoy();
  return {
    folder,
    verifyPassword(hash, password) {
      const found =
        typeof hash === "string" ? { name: stampOf(hash), password: parseOrFault(hash) } : undefined;
      return checkPassword(decoy, services, found, password, urgent.has(password));
    },
    log: {
      info: (message) => log.info(message),
      warn: (message) => log.warn(message),
      error: (message) => log.error(message),
    },
  };
}
