import { setFlagsFromString } from "node:v8";

// Settings for a process that does little but allocate and free. They are not for a library to make.

/** Runs `start`, and leaves the process tuned for serving. */
export async function withTunedMemory<Started>(start: () => Promise<Started>): Promise<Started> {
  // Loading code would grow the young generation to its full 32 MiB. Traffic may do that, if there is any.
  setFlagsFromString("--semi-space-growth-factor=1");
  const started = await start();
  setFlagsFromString("--semi-space-growth-factor=2");

  // After one burst of slow requests, V8 takes their kind of objects for long-lived, and from then on allocates
  // every request's in the old generation. That costs a third more CPU, and far more memory.
  setFlagsFromString("--no-allocation-site-pretenuring");
  // Buffers count toward the old generation's limit, and 32 MiB of them come between two cheap collections. With
  // less room than that, large replies spend half their time in full collections.
  setFlagsFromString("--heap-growing-percent=200");
  // Buffers are then free again by the next read, and not whenever another thread gets its turn.
  setFlagsFromString("--no-concurrent-array-buffer-sweeping");
  // glibc gives freed memory straight back, and a large reply then pays a page fault for every 4 KiB. Once it
  // has seen a block of up to 32 MiB freed, it keeps twice that much at hand. This one is never touched.
  Buffer.allocUnsafeSlow(31 * 1024 * 1024);
  return started;
}

/** For loading code. V8 would optimize the module loader, which takes a third of the start and is of no use after it. */
export async function withoutOptimizer<Loaded>(load: () => Promise<Loaded>): Promise<Loaded> {
  setFlagsFromString("--no-turbofan");
  try {
    return await load();
  } finally {
    setFlagsFromString("--turbofan");
  }
}
