// The server generates catalogue.js, so it is not beside the scripts that import it. This module
// hook of Node points them to the copy that `make lint-page` writes.

const CATALOGUE = new URL("../../../../build/page/catalogue.js", import.meta.url).href;

export function resolve(specifier, context, nextResolve) {
  return nextResolve(specifier === "./catalogue.js" ? CATALOGUE : specifier, context);
}
