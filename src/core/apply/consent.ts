/** The tokens from flags, from Pulumi's config and from PGSTEADY_ALLOW. Each may hold several. */
export function consentTokens(config: Readonly<Record<string, string>>, flags: readonly string[] = []): string[] {
  return [...flags, config.allow ?? '', process.env.PGSTEADY_ALLOW ?? ''].flatMap(
    (text) => text.match(/[^\s,"[\]]+/g) ?? [],
  );
}
