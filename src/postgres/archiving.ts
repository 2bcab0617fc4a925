/** What people give as archive_command in order to have archive_mode on, and keep no WAL. */
export function archivesNothing(command: string): boolean {
  return /^\s*(?:(?:(?:\/usr)?\/bin\/)?true|:|cd \.|exit 0)?[\s;]*(?:#.*)?$/.test(command);
}
