import type { RealmIds, RegisterServices } from "../accounts/people/realm-ids.ts";
import { settleRealmIds } from "../accounts/people/realm-ids.ts";
import { InputError, messageOf, UnavailableError } from "../base/errors.ts";
import type { RealmPlan } from "../realms/realm.ts";

const RETRY_OUTAGE = 200;
const RETRY_REFUSAL = 2000;

/** The ids of one configuration's realms. The gateway starts while the store is down, so they may come later. */
export class AwaitedRealmIds {
  #ids: RealmIds | undefined;
  #whyNot = "the store has not been reached yet";
  #onSettled: (() => void) | undefined;
  #retry: NodeJS.Timeout | undefined;
  #attempt: Promise<void> | undefined;
  #isStopped = false;

  /** Throws an InputError for a configuration that would lose locks or factors, as far as the store can say now. */
  static async open(
    services: RegisterServices,
    plans: readonly RealmPlan[],
    before?: AwaitedRealmIds,
  ): Promise<AwaitedRealmIds> {
    const awaited = new AwaitedRealmIds();
    try {
      awaited.#ids =
        plans.length === 0
          ? { byName: new Map(), hasNameSubs: false }
          : await settleRealmIds(services, plans);
    } catch (error) {
      if (!(error instanceof UnavailableError)) {
        throw error;
      }
      const known = before === undefined ? undefined : before.#ids;
      if (known !== undefined && !plans.every(({ name }) => known.byName.has(name))) {
        throw new InputError(
          `a realm cannot be added or renamed while the store is unavailable: ${error.message}`,
        );
      }
      awaited.#ids = known;
      awaited.#whyNot = error.message;
      if (known === undefined) {
        awaited.#tryLater(services, plans, RETRY_OUTAGE);
      }
    }
    return awaited;
  }

  /** Throws an UnavailableError until the store has given them. */
  get ids(): RealmIds {
    if (this.#ids === undefined) {
      throw new UnavailableError(this.#whyNot);
    }
    return this.#ids;
  }

  whenSettled(work: () => void): void {
    this.#onSettled = work;
    if (this.#ids !== undefined) {
      work();
    }
  }

  async stop(): Promise<void> {
    this.#isStopped = true;
    clearTimeout(this.#retry);
    await this.#attempt;
  }

  #tryLater(services: RegisterServices, plans: readonly RealmPlan[], delay: number): void {
    const attempt = async (): Promise<void> => {
      try {
        this.#ids = await settleRealmIds(services, plans);
        this.#onSettled?.();
      } catch (error) {
        const isOutage = error instanceof UnavailableError;
        if (!isOutage && this.#whyNot !== messageOf(error)) {
          services.log.error(`nobody can sign in: ${messageOf(error)}`);
        }
        this.#whyNot = messageOf(error);
        this.#tryLater(services, plans, isOutage ? RETRY_OUTAGE : RETRY_REFUSAL);
      }
    };
    if (!this.#isStopped) {
      this.#retry = setTimeout(() => {
        this.#attempt = attempt();
      }, delay).unref();
    }
  }
}
