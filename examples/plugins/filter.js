// filters:
//   emailDomain: ./filter.js
// and in a chain: `/staff/**: emailDomain[example.com]`

/** @type {import("otemon").PluginFilter} */
export default function emailDomain({ user, parameters }) {
  if (user === undefined) {
    return "login";
  }
  return parameters.some((domain) => user.attributes.email?.endsWith(`@${domain}`));
}
