/** The names with each after those that it depends on, or else a circle among them, with its first name last too. */
export function inDependencyOrder(needs: ReadonlyMap<string, readonly string[]>): {
  order: string[];
  circle?: string[];
} {
  const done = new Set<string>();
  const path = new Set<string>();
  const visit = (name: string): string[] | undefined => {
    if (path.has(name)) return [...[...path].slice([...path].indexOf(name)), name];
    if (done.has(name) || !needs.has(name)) return undefined;
    path.add(name);
    for (const next of needs.get(name) ?? []) {
      const circle = visit(next);
      if (circle) return circle;
    }
    path.delete(name);
    done.add(name);
    return undefined;
  };
  for (const name of needs.keys()) {
    const circle = visit(name);
    if (circle) return { order: [...done], circle };
  }
  return { order: [...done] };
}
