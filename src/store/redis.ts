import { once } from "node:events";
import { Redis, type RedisOptions } from "ioredis";
import { messageOf, UnavailableError } from "../errors.ts";
import type { Log } from "../observe/log.ts";
import { ADD_MEMBER, COUNT, MEMBERS, REMOVE_MEMBER, SWAP } from "./redis-scripts.ts";
import type { Range, Store } from "./store.ts";

const PREFIX = "otemon:";
const TIMEOUT = 1000;
const CENTURY = 100 * 365 * 86_400_000;

/** ioredis would hold a command through an outage and replay it afterwards, perhaps after a logout. */
const FAIL_FAST: RedisOptions = {
  commandTimeout: TIMEOUT,
  connectTimeout: 2 * TIMEOUT,
  socketTimeout: 2 * TIMEOUT,
  enableOfflineQueue: false,
  maxRetriesPerRequest: 0,
  autoResendUnfulfilledCommands: false,
  retryStrategy: (attempts) => Math.min(attempts * 100, 1000),
};

/** Resolves after the first attempt to connect, whatever came of it: `anon` routes do not need a store. */
export async function openRedisStore(url: URL, log: Log): Promise<Store> {
  const redis = new Redis(url.href, FAIL_FAST);
  const subscriber = redis.duplicate({ autoResubscribe: false });
  const channel = `${PREFIX}changed`;
  logOutages(redis, url.host, log);
  subscriber.on("error", ignore);
  subscriber.on("ready", () => subscriber.subscribe(channel).catch(ignore));
  await Promise.allSettled([once(redis, "ready"), once(subscriber, "ready")]);

  async function members(set: string, range: Range): Promise<string[]> {
    const { prefix, after, limit } = range;
    const from = after === undefined ? `[${prefix}` : `(${after}`;
    const page = await redis.eval(MEMBERS, 2, ...keysOfSet(set), from, prefix, limit).catch(fail);
    return Array.isArray(page) ? page : members(set, range);
  }

  return {
    get: (key) => redis.get(PREFIX + key).then((value) => value ?? undefined, fail),
    async put(key, value, lifetime) {
      const write =
        lifetime === Infinity
          ? redis.set(PREFIX + key, value)
          : redis.set(PREFIX + key, value, "PX", whole(lifetime));
      await write.catch(fail);
    },
    swap(key, expected, next, lifetime) {
      const values = [expected, next].flatMap((value) => (value === undefined ? ["0", ""] : ["1", value]));
      return redis
        .eval(SWAP, 1, PREFIX + key, ...values, whole(lifetime))
        .then((swapped) => swapped === 1, fail);
    },
    delete: (key) => redis.del(PREFIX + key).then((count) => count > 0, fail),
    async count(key, amount, lifetime) {
      const reply = await redis.eval(COUNT, 1, PREFIX + key, amount, whole(lifetime)).catch(fail);
      const [count, timeLeft] = reply as [number, number];
      return { count, timeLeft };
    },
    async addMember(set, member, lifetime) {
      await redis
        .eval(ADD_MEMBER, 2, ...keysOfSet(set), member, whole(Math.min(lifetime, CENTURY)))
        .catch(fail);
    },
    async removeMember(set, member) {
      await redis.eval(REMOVE_MEMBER, 2, ...keysOfSet(set), member).catch(fail);
    },
    members,
    announceChange(key) {
      redis.publish(channel, key).catch(ignore);
    },
    onChange(listener) {
      subscriber.on("message", (_channel, key) => listener(key));
    },
    async close() {
      subscriber.disconnect();
      await redis.quit().catch(() => redis.disconnect());
    },
  };
}

/** One line when Redis goes and one when it returns, however many attempts lie between. */
function logOutages(redis: Redis, address: string, log: Log): void {
  let isDown = false;
  redis.on("error", (error) => {
    if (!isDown) {
      log.error(`Redis at ${address} is unavailable: ${messageOf(error)}`);
    }
    isDown = true;
  });
  redis.on("ready", () => {
    if (isDown) {
      log.info(`Redis at ${address} is back`);
    }
    isDown = false;
  });
}

/** The braces put both keys in one slot of a cluster. */
function keysOfSet(set: string): [members: string, expiries: string] {
  return [`${PREFIX}set:{${set}}`, `${PREFIX}set-expiries:{${set}}`];
}

function whole(lifetime: number): number {
  return Math.max(1, Math.ceil(lifetime));
}

/** The error itself is left behind: it carries the command's arguments. */
function fail(error: unknown): never {
  throw new UnavailableError(
    `Redis: ${messageOf(error).replace(/^Stream isn't writeable.*/, "not connected")}`,
  );
}

function ignore(): void {}
