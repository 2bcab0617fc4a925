// The parts that the statements on a subscription share.
import { quoteIdentifier, quoteLiteral } from '../../postgres/quote.js';
import type { Subscription } from './spec/spec.js';

export function parametersSql(parameters: Readonly<Record<string, string | boolean>>): string {
  return Object.entries(parameters)
    .map(([name, value]) => `${name} = ${quoteLiteral(String(value))}`)
    .join(', ');
}

export function publicationsSql({ publications }: Subscription): string {
  return publications.map(quoteIdentifier).join(', ');
}
