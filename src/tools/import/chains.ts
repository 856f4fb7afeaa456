import { InputError } from "../../base/errors.ts";
import { compileStep } from "../../policy/chain.ts";
import { FILTERS } from "../../policy/filters/table.ts";
import { describeLookalike } from "../../yaml/yaml-syntax.ts";
import { Bean, isKnown, itemsOf, textOf } from "./beans.ts";
import { CLOSED, closed, type Translation, translateFilter } from "./filters.ts";
import type { Setup } from "./setup.ts";
import { splitQuoted, splitShiroChain, type WrittenFilter } from "./split.ts";
import { STOCK_FILTERS, stockFilterOf } from "./stock-filters.ts";

/** A chain in the gateway's words. With no steps it lets everyone in. */
interface Chain {
  readonly steps: readonly string[];
  readonly warnings: readonly string[];
}

/** Subclasses of these mostly change how the login or the logout is answered, which the gateway now does. */
const MAY_STAY = ["authc", "logout"];

export function translateChain(written: string, setup: Setup): Chain {
  if (!isKnown(written)) {
    return chainOf([closed("its filters hold a placeholder or are computed")]);
  }
  const isClean = describeLookalike(written) === undefined && !/[^\P{Cc}\t]|\p{Cs}/u.test(written.trim());
  const filters = isClean ? splitShiroChain(written) : undefined;
  if (filters === undefined) {
    return chainOf([closed("its filters are missing or cannot be read")]);
  }
  const translations = filters.flatMap((filter) =>
    translateBound(filter, setup.filters.get(filter.name), setup),
  );
  const repeated = filters.find(({ name }, index) => filters.findIndex((each) => each.name === name) < index);
  if (repeated !== undefined) {
    const warning = `Shiro checked only the last \`${repeated.name}\` of this rule; the gateway checks each`;
    translations.push({ step: undefined, warning });
  }
  return chainOf(translations);
}

/** The filters that Shiro puts in front of every chain, the one for unmatched paths included. */
export function translateGlobalFilters(setup: Setup): Chain {
  const value = setup.web.take("globalFilters");
  const items = (value === undefined ? [] : itemsOf(value)).flatMap(({ content, line }): (Bean | string)[] =>
    content instanceof Bean ? [content] : splitQuoted(textOf({ content, line })).filter(Boolean),
  );
  const { steps, warnings } = chainOf(
    items.flatMap((item) => {
      const filter = { name: item instanceof Bean ? item.name : item, parameters: [], lostQuotes: false };
      return translateBound(filter, item instanceof Bean ? item : setup.filters.get(item), setup);
    }),
  );
  return { steps: steps.filter((step) => step !== "invalidRequest"), warnings };
}

/** A chain that passes a request only if each of these would. */
export function joinSteps(...chains: (readonly string[])[]): string[] {
  const steps = [...new Set(chains.flat())].filter((step) => step !== "anon");
  const end = steps.findIndex((step) => step === CLOSED || step === "logout");
  if (steps[end] === CLOSED) {
    return [CLOSED];
  }
  return end === -1 ? steps : steps.slice(0, end + 1);
}

function chainOf(translations: readonly Translation[]): Chain {
  return {
    steps: joinSteps(translations.flatMap(({ step }) => step ?? [])),
    warnings: translations.flatMap(({ warning }) => warning ?? []),
  };
}

function translateBound(filter: WrittenFilter, bean: Bean | undefined, setup: Setup): Translation[] {
  const { name } = filter;
  const stock = bean === undefined ? name : stockFilterOf(bean);
  if (setup.hiddenFilters !== undefined && !MAY_STAY.includes(name)) {
    return [
      closed(
        `\`${name}\` may be rebound by the filters on line ${setup.hiddenFilters}, which cannot be read`,
      ),
    ];
  }
  if (stock === undefined && MAY_STAY.includes(name)) {
    const warning = `\`${name}\` is rebound${originOf(bean)}; the gateway's \`${name}\` stands in for it, without any check that it added`;
    return [{ step: name, warning }];
  }
  if (stock === undefined || !STOCK_FILTERS.has(stock)) {
    bean?.dismiss();
    return [closed(`\`${name}\` is a custom filter${originOf(bean)}`)];
  }
  const translation = checked(translateFilter({ ...filter, name: stock }, bean, setup));
  if (translation.step !== undefined && bean?.text("enabled")?.toLowerCase() === "false") {
    const warning = `\`${name}\` was switched off with \`enabled = false\`, but is enforced here; remove it if that is wrong`;
    return [translation, { step: undefined, warning }];
  }
  return [translation];
}

function originOf(bean: Bean | undefined): string {
  const className = bean?.shownClass === undefined ? "" : `${bean.shownClass}, `;
  return bean === undefined ? "" : ` (${className}line ${bean.line})`;
}

/** The gateway's own parser has the last word, so that what is written always loads. */
function checked(translation: Translation): Translation {
  const { step = "anon" } = translation;
  if (!isKnown(step)) {
    return closed("a setting of its filter holds a placeholder");
  }
  try {
    compileStep(step, FILTERS);
    return translation;
  } catch (error) {
    if (error instanceof InputError) {
      return closed(error.message);
    }
    throw error;
  }
}
