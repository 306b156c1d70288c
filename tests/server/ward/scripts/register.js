// Loaded before the unit tests, so that the page's scripts find catalogue.js.

import { register } from "node:module";

register("./resolve.js", import.meta.url);
