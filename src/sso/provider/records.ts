import { type Adapter, type AdapterPayload, errors } from "oidc-provider";
import { z } from "zod";
import { digestOf } from "../../base/secrets.ts";
import { recordFormat } from "../../store/records.ts";
import type { Store } from "../../store/store.ts";

const FORMAT = recordFormat(1, z.object({ payload: z.record(z.string(), z.unknown()) }));

/** Sessions are not among them: the provider's is made from the gateway's, anew for each request. */
const STORED_MODELS = ["Grant", "AuthorizationCode", "AccessToken", "RefreshToken"];

const nothing = async (): Promise<undefined> => undefined;

const NOT_STORED: Adapter = {
  upsert: nothing,
  find: nothing,
  findByUid: nothing,
  findByUserCode: nothing,
  consume: nothing,
  destroy: nothing,
  // A code or token is good only while its grant is there, so deleting the grant revokes them all at once.
  revokeByGrantId: nothing,
};

/** Where oidc-provider keeps one kind of record. An id is the code or token itself, so only its digest is stored. */
export function recordsOf(store: Store, model: string): Adapter {
  if (!STORED_MODELS.includes(model)) {
    return NOT_STORED;
  }
  return {
    ...NOT_STORED,

    upsert(id, { jti: _id, ...payload }, seconds = 0) {
      return store.put(keyOf(model, id), FORMAT.encode({ payload }), seconds * 1000);
    },

    async find(id) {
      const payload = decode(await store.get(keyOf(model, id)));
      return payload && { ...payload, jti: id };
    },

    async destroy(id) {
      await store.delete(keyOf(model, id));
    },

    /** The library checks for a second use before it calls this, which two requests at once would both pass. */
    async consume(id) {
      const stored = await store.get(keyOf(model, id));
      const payload = decode(stored);
      if (payload !== undefined && !payload.consumed) {
        const now = Math.floor(Date.now() / 1000);
        const used = FORMAT.encode({ payload: { ...payload, consumed: now } });
        if (await store.swap(keyOf(model, id), stored, used, Math.max(1, (payload.exp ?? 0) - now) * 1000)) {
          return;
        }
      }
      // One of the two users is a thief, and nobody knows which (RFC 6749 4.1.2, RFC 9700 4.14.2).
      if (payload?.grantId !== undefined) {
        await store.delete(keyOf("Grant", payload.grantId));
      }
      throw new errors.InvalidGrant("already used");
    },
  };
}

function keyOf(model: string, id: string): string {
  return `oidc:${model}:${digestOf(id)}`;
}

function decode(stored: string | undefined): AdapterPayload | undefined {
  return FORMAT.decode(stored)?.payload;
}
