declare module "fs-native-extensions" {
  /** Locks the whole file until the descriptor closes. False if another descriptor holds the lock. */
  export function tryLock(descriptor: number): boolean;
}
