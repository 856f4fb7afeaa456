import type { Store } from "./store.ts";

/** The same store, which also calls `onFailure` for each operation that fails. */
export function watchedStore(store: Store, onFailure: () => void): Store {
  function fail(error: unknown): never {
    onFailure();
    throw error;
  }
  return new Proxy(store, {
    get(target, name: keyof Store) {
      const method: unknown = target[name];
      if (typeof method !== "function") {
        return method;
      }
      return (...parameters: unknown[]) => {
        const result: unknown = method.apply(target, parameters);
        return result instanceof Promise ? result.catch(fail) : result;
      };
    },
  });
}
