import { InputError } from "../../base/errors.ts";
import type { Filter, FilterType } from "../chain.ts";

/** Shiro ignores brackets on such a filter, so `user[admin]` looks like a check and is none. */
export function withoutParameters(needs: FilterType["needs"], filter: Filter, advice = ""): FilterType {
  return {
    needs,
    create(parameters) {
      if (parameters !== undefined) {
        throw new InputError(`this filter takes nothing in brackets${advice}`);
      }
      return filter;
    },
  };
}

/** Shiro lets everyone through a bare `roles`. */
export function required(parameters: readonly string[] | undefined, example: string): readonly string[] {
  if (parameters === undefined) {
    throw new InputError(`this filter needs brackets, as in \`${example}\``);
  }
  return parameters;
}
