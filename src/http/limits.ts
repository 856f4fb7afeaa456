// What holds in every version of HTTP.

export const MAX_HEADER_BYTES = 64 * 1024;

export const HEADERS_TIMEOUT = 10_000;

/** Longer than a load balancer's usual minute, so that it is never the gateway that closes first. */
export const KEEP_ALIVE_TIMEOUT = 75_000;

/** How long a client may go on sending after it has had its answer. */
export const LINGER_FOR = 10_000;

/** A quiet stream has no timeout, so only TCP's probes can tell that its client has vanished. */
export const TCP_PROBES = { keepAlive: true, keepAliveInitialDelay: 30_000 } as const;
