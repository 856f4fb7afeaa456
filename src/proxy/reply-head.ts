import type { Receiver } from "./connection.ts";
import type { ReplyHead } from "./reply-reader.ts";

export function isRedirect({ status }: ReplyHead): boolean {
  return status >= 300 && status < 400;
}

/** The first header of this lower-case name. */
export function headerIn({ headers }: ReplyHead, name: string): string | undefined {
  const index = headers.findIndex((text, position) => position % 2 === 0 && text.toLowerCase() === name);
  return index === -1 ? undefined : headers[index + 1];
}

/** A receiver that hands each reply on with its headers edited. */
export function withHeaders(
  edit: (headers: readonly string[]) => readonly string[],
  receiver: Receiver,
): Receiver {
  return {
    onReply(part) {
      const { head } = part;
      receiver.onReply(
        head === undefined ? part : { ...part, head: { ...head, headers: edit(head.headers) } },
      );
    },
    onFailure: (reason) => receiver.onFailure(reason),
    onSilence: () => receiver.onSilence(),
  };
}
