/** For a function of one object that is never edited. Planning asks the same of every pair of servers. */
export function memoized<Key extends object, Value>(derive: (key: Key) => Value): (key: Key) => Value {
  const known = new WeakMap<Key, Value>();
  return (key) => {
    const found = known.get(key);
    if (found !== undefined || known.has(key)) return found as Value;
    const value = derive(key);
    known.set(key, value);
    return value;
  };
}
