// A request as a command for a POSIX shell.

import { jsonText } from "../base/json-text.js";
import { hasKey } from "./key.js";

const quoted = (text) => `'${text.replaceAll("'", "'\\''")}'`;
const escaped = (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;

/**
 * The body is a quoted here-document: the shell expands nothing in it, no line of JSON can end it,
 * and a cube is too long for an argument. It is plain ASCII, so a terminal acts on none of it.
 */
export function curlCommand(route, body) {
  return [
    `curl -sS ${quoted(new URL(`v1/${route}`, document.baseURI).href)}`,
    "-H 'Content-Type: application/json'",
    ...(hasKey() ? ['-H "Authorization: Bearer $RATESMILE_API_KEY"'] : []),
    `--data-binary @- <<'END'\n${jsonText(body).replace(/[^\n -~]/g, escaped)}\nEND\n`,
  ].join(" \\\n  ");
}
