import { InputError } from "../base/errors.ts";
import { parseUrl } from "../yaml/values.ts";

/** Where one server of an app listens. */
export interface UpstreamAddress {
  /** As logs and messages call it: `http://127.0.0.1:9000` or `unix:/run/app.sock`. */
  readonly name: string;
  /** The server's own origin. On a Unix socket it is `http://localhost`. */
  readonly url: URL;
  readonly socketPath: string | undefined;
}

const EXAMPLE = "http://127.0.0.1:9000";
/** Node cuts a longer path short, and would connect to another socket. */
const MAX_SOCKET_PATH_BYTES = process.platform === "linux" ? 107 : 103;

export function parseUpstreamAddress(written: string): UpstreamAddress {
  if (/^unix:/i.test(written)) {
    return parseSocket(written.replace(/^unix:(?:\/\/(?=\/))?/i, ""));
  }
  if (/^(?:\w+:\/\/|http\+)?unix:|^\//i.test(written)) {
    throw new InputError("write a Unix socket as `unix:` and its path, such as `unix:/run/app.sock`");
  }
  const url = parseUrl(written, ["http", "https"], EXAMPLE);
  if (url.href !== `${url.origin}/`) {
    throw new InputError(
      `write only a scheme, a host and a port, such as \`${EXAMPLE}\`; a path goes in \`upstreamPath\``,
    );
  }
  return { name: url.origin, url, socketPath: undefined };
}

function parseSocket(socketPath: string): UpstreamAddress {
  if (!/^\/[^/\p{Cc}]\P{Cc}*(?<!\/)$/u.test(socketPath)) {
    throw new InputError("write the socket's whole path, such as `unix:/run/app.sock`");
  }
  if (Buffer.byteLength(socketPath) > MAX_SOCKET_PATH_BYTES) {
    throw new InputError(`the path of a socket can have at most ${MAX_SOCKET_PATH_BYTES} bytes`);
  }
  return { name: `unix:${socketPath}`, url: new URL("http://localhost"), socketPath };
}
