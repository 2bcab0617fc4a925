export interface Flags {
  stack?: string;
  format?: 'text' | 'json' | 'markdown';
  allow?: string[];
  yes?: boolean;
}

export function print(text: string): void {
  process.stdout.write(text);
}

export function json(value: unknown): string {
  return `${JSON.stringify(value, null, 2)}\n`;
}
