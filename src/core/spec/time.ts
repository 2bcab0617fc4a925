/** A date and time that names its zone. `utc` keeps the microseconds, and is spelt as PostgreSQL accepts it. */
export function parseTime(text: string): { instant: number; utc: string } | undefined {
  const pattern = /^(\d{4}-\d\d-\d\d)[T ](\d\d:\d\d)(:\d\d)?(?:\.(\d{1,6}))? ?(?:Z|UTC|([+-]\d\d):?(\d\d)?)$/i;
  const [, date = '', time = '', seconds = ':00', fraction = '', hours = '+00', minutes = '00'] =
    pattern.exec(text.trim()) ?? [];
  const whole = Date.parse(`${date}T${time}${seconds}${hours}:${minutes}`);
  // Date.parse takes 30 February for 2 March.
  if (Number.isNaN(whole) || !new Date(date).toISOString().startsWith(date)) return undefined;
  const utc = `${new Date(whole).toISOString().slice(0, 19).replace('T', ' ')}.${fraction.padEnd(6, '0')}+00`;
  return { instant: whole + Number(`0.${fraction}`) * 1000, utc };
}
