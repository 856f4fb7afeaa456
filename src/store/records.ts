import type { z } from "zod";

/** How one kind of record is written. The format's version is in every record, as `v`. */
export interface RecordFormat<Value> {
  encode(value: Value): string;
  /** A record that is corrupt, or of a version that this release does not know, is no record. */
  decode(stored: string | undefined): Value | undefined;
}

export function recordFormat<Value extends object>(
  version: number,
  schema: z.ZodType<Value>,
): RecordFormat<Value> {
  return {
    encode: (value) => JSON.stringify({ v: version, ...value }),
    decode(stored) {
      const record = stored === undefined ? undefined : parseJson(stored);
      return record?.v === version ? schema.safeParse(record).data : undefined;
    },
  };
}

function parseJson(text: string): { v?: unknown } | undefined {
  try {
    return JSON.parse(text);
  } catch {
    return undefined;
  }
}
