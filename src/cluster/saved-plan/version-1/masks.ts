// What pgsteady 0.1.0 hid in its saved plans and in their hash. This is a frozen copy: masks are changed in
// spec/masking.ts, and any change here would make those plans stale.

const SECRET_OPTION =
  /\b(\w*(?:password|passwd|secrets?|token|(?:api|access|secret)_?key))\s*=\s*(?:'(?:[^'\\]|\\.)*'|"[^"]*"|\S+)/gi;

const SECRET_PARTS = [
  /(:\/\/[^:/@\s]*:)([^@\s]*)(?=@)/g,
  /(\b(?:Bearer|Basic) +)([^\s'"]+)/g,
  /((?:^|\s)(?:-u|--user)[ =]['"]?[^\s:'"]+:)([^\s'"]+)/g,
];

function hide(whole: string, lead: string, value: string): string {
  return /\$\(|`|[<>]\(/.test(value) ? whole : `${lead}***`;
}

export function masked(text: string): string {
  const options = text.replace(SECRET_OPTION, (whole, key: string) => hide(whole, `${key}=`, whole));
  return SECRET_PARTS.reduce((result, pattern) => result.replace(pattern, hide), options);
}

export function maskedCommand(command: string): string {
  return masked(command).replace(/(https?:\/\/[^/\s]+\/)([^\s'";|&]+)/g, hide);
}

export function redact(text: string, secrets: readonly string[]): string {
  return secrets.reduce((result, secret) => result.replaceAll(secret, '[secret]'), text);
}
